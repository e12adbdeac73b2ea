#include "agent/collectors/sources/naming.h"

#include <sys/syscall.h>

namespace flashcast {

fc_calls kinds_of_calls() {
  fc_calls calls{};
  for (const int number : {SYS_read, SYS_write, SYS_pread64, SYS_pwrite64, SYS_readv, SYS_writev,
                           SYS_preadv, SYS_pwritev, SYS_preadv2, SYS_pwritev2, SYS_fsync,
                           SYS_fdatasync, SYS_syncfs, SYS_sync_file_range, SYS_ftruncate,
                           SYS_fallocate, SYS_getdents64, SYS_readahead, SYS_fadvise64})
    calls.kinds[number] = FC_TAKES_A_FILE;
  for (const int number : {SYS_io_submit, SYS_io_uring_enter}) calls.kinds[number] = FC_SUBMITS;
  return calls;
}

}  // namespace flashcast
