/* A BPF program may read a bio, but not change it. This module gives the tagging program one
 * function that does, and that can only ever set a valid stream or hint on a write that has none.
 */
#include <linux/bio.h>
#include <linux/blkdev.h>
#include <linux/bpf.h>
#include <linux/btf.h>
#include <linux/btf_ids.h>
#include <linux/module.h>
#include <linux/version.h>

static void set_stream(struct bio* bio, u32 stream) {
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 16, 0)
  /* The driver fails a write whose stream the drive lacks. The queue's own limit is read, because
   * bdev_max_write_streams() is 0 for every partition. */
  if (!bio->bi_write_stream && stream <= bdev_get_queue(bio->bi_bdev)->limits.max_write_streams)
    bio->bi_write_stream = stream;
#endif
}

static void set_hint(struct bio* bio, u32 hint) {
  if (bio->bi_write_hint == WRITE_LIFE_NOT_SET && hint <= WRITE_LIFE_EXTREME)
    bio->bi_write_hint = hint;
}

__bpf_kfunc_start_defs();

/* For a bio that is entering the block layer. A stream or hint of 0 changes nothing. */
__bpf_kfunc void flashcast_tag_write(struct bio* bio, u32 stream, u32 hint) {
  if (!bio->bi_bdev || bio_op(bio) != REQ_OP_WRITE || !bio->bi_iter.bi_size) return;
  if (stream) set_stream(bio, stream);
  if (hint) set_hint(bio, hint);
}

__bpf_kfunc_end_defs();

/* From Linux 7.0 every kfunc's arguments must be trusted, and the flag is gone. */
#ifndef KF_TRUSTED_ARGS
#define KF_TRUSTED_ARGS 0
#endif

/* clang-format off */
BTF_KFUNCS_START(flashcast_kfuncs)
BTF_ID_FLAGS(func, flashcast_tag_write, KF_TRUSTED_ARGS)
BTF_KFUNCS_END(flashcast_kfuncs)

static const struct btf_kfunc_id_set kfunc_set = {.owner = THIS_MODULE, .set = &flashcast_kfuncs};
/* clang-format on */

static int __init start(void) {
  return register_btf_kfunc_id_set(BPF_PROG_TYPE_TRACING, &kfunc_set);
}

/* The kernel forgets the function by itself, but only a module with this can be unloaded. */
static void __exit stop(void) {}

module_init(start);
module_exit(stop);
MODULE_DESCRIPTION("Lets flashcast set the stream of a write");
/* The kernel lets only GPL-compatible modules register a kfunc. */
MODULE_LICENSE("Dual BSD/GPL");
