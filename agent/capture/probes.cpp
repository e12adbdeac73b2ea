#include "agent/capture/probes.h"

#include <bpf/bpf.h>
#include <bpf/btf.h>
#include <bpf/libbpf.h>
#include <fmt/core.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cstdlib>

#include "agent/capture/requirements.h"
#include "bpf/events.h"

// The skeleton needs the shared layouts first.
#include <block.skel.h>

namespace flashcast {
namespace {

constexpr std::size_t kMeanRecordBytes =
    (sizeof(fc_issue) + sizeof(fc_complete)) / 2 + BPF_RINGBUF_HDR_SZ;

int print_libbpf(libbpf_print_level level, const char* format, va_list arguments) {
  const bool wanted = level != LIBBPF_DEBUG && std::getenv("FLASHCAST_DEBUG_BPF") != nullptr;
  return wanted ? std::vfprintf(stderr, format, arguments) : 0;
}

/// Reads errno, which libbpf sets.
Error refusal(std::string_view action) {
  const int error = errno;
  return Error(fmt::format("the kernel refused to {}: {}", action, errno_text(error)),
               error == EPERM ? "a container, seccomp filter or kernel lockdown may forbid eBPF; "
                                "before Linux 5.11, so may a low limit on locked memory"
                              : "set FLASHCAST_DEBUG_BPF=1 to see why");
}

/// Whether the tracepoint passes the queue before the request.
bool passes_queue(const btf& types, const std::string& tracepoint) {
  const int id =
      btf__find_by_name_kind(&types, ("btf_trace_" + tracepoint).c_str(), BTF_KIND_TYPEDEF);
  if (id < 0) {
    throw Error(fmt::format("this kernel has no tracepoint {}", tracepoint),
                "use one that is built with CONFIG_BPF_EVENTS=y");
  }
  const btf_type* pointer = btf__type_by_id(&types, btf__type_by_id(&types, id)->type);
  return btf_vlen(btf__type_by_id(&types, pointer->type)) == 3;  // With the context argument.
}

void choose_programs(block_probes& skeleton) {
  const std::unique_ptr<btf, void (*)(btf*)> types(btf__load_vmlinux_btf(), btf__free);
  if (!types) throw refusal("give its BTF");
  auto& programs = skeleton.progs;
  bpf_program__set_autoload(
      passes_queue(*types, "block_rq_issue") ? programs.on_issue : programs.on_issue_with_queue,
      false);
  bpf_program__set_autoload(passes_queue(*types, "block_rq_requeue")
                                ? programs.on_requeue
                                : programs.on_requeue_with_queue,
                            false);
}

fc_disk_name key_of(const std::string& disk_name) {
  fc_disk_name key{};
  disk_name.copy(key.text, sizeof(key.text) - 1);
  return key;
}

/// For a counter that the probes change under our feet.
std::uint64_t read_shared(__u64& counter) {
  return std::atomic_ref(counter).load(std::memory_order_relaxed);
}

}  // namespace

Probes::Probes() : skeleton_(nullptr, block_probes__destroy) {
  if (const std::optional<Error> reason = why_not_traceable()) throw Error(*reason);
  libbpf_set_print(print_libbpf);
  bpf_object_open_opts options{};
  options.sz = sizeof(options);
  // Otherwise libbpf searches the modules for a type that the kernel lacks, which needs
  // CAP_SYS_ADMIN.
  options.btf_custom_path = kKernelBtf;
  skeleton_.reset(block_probes__open_opts(&options));
  if (!skeleton_) throw refusal("open the probes");
  choose_programs(*skeleton_);
  skeleton_->rodata->reads_passthrough =
      libbpf_probe_bpf_helper(BPF_PROG_TYPE_RAW_TRACEPOINT, BPF_FUNC_probe_read_kernel, nullptr) ==
      1;
  // libbpf raises the limit on locked memory itself, and only on kernels that need it.
  if (block_probes__load(skeleton_.get()) != 0) throw refusal("load the probes");
  if (block_probes__attach(skeleton_.get()) != 0) throw refusal("attach the probes");
}

std::uint64_t Probes::skipped_events() const {
  std::uint64_t total = 0;
  bpf_program* program = nullptr;
  bpf_object__for_each_program(program, skeleton_->obj) {
    bpf_prog_info info{};
    __u32 length = sizeof(info);
    if (bpf_program__autoload(program) &&
        bpf_obj_get_info_by_fd(bpf_program__fd(program), &info, &length) == 0) {
      total += info.recursion_misses;
    }
  }
  return total;
}

std::uint64_t Probes::diskless_requests() const {
  return read_shared(skeleton_->bss->diskless_requests);
}

Channel::Channel(Probes& probes, std::size_t ring_bytes)
    : probes_(probes),
      ring_(bpf_map_create(BPF_MAP_TYPE_RINGBUF, "flashcast_ring", 0, 0,
                           static_cast<__u32>(ring_bytes), nullptr)),
      reader_(nullptr, ring_buffer__free),
      ring_bytes_(ring_bytes) {
  if (!ring_) throw refusal("make a ring buffer");
  const auto on_record = [](void* self, void* record, std::size_t /*size*/) {
    return static_cast<Channel*>(self)->receive(*static_cast<const fc_event*>(record));
  };
  reader_.reset(ring_buffer__new(ring_.get(), on_record, this, nullptr));
  if (!reader_) throw refusal("map a ring buffer");
  // libbpf tells how full a ring is only from its version 1.3.
  const std::size_t bytes = std::size_t{2} * ::getpagesize();
  void* pages = ::mmap(nullptr, bytes, PROT_READ, MAP_SHARED, ring_.get(), 0);
  if (pages == MAP_FAILED) throw refusal("map a ring buffer");
  positions_ = {static_cast<const char*>(pages), [=](const char*) { ::munmap(pages, bytes); }};
  if (probes.channel_numbers_.in_use() == FC_MAX_CHANNELS) {
    throw Error(fmt::format("at most {} devices can be traced", +FC_MAX_CHANNELS));
  }

  number_ = probes.channel_numbers_.acquire();
  state_ = &probes.skeleton_->bss->channels[number_];
  *state_ = {};
  const int ring = ring_.get();
  if (bpf_map_update_elem(bpf_map__fd(probes.skeleton_->maps.rings), &number_, &ring, BPF_ANY) !=
      0) {
    probes.channel_numbers_.release(number_);
    throw refusal("install a ring buffer");
  }
}

Channel::~Channel() {
  for (const std::string& name : disk_names_) forget(name);
  bpf_map_delete_elem(bpf_map__fd(probes_.skeleton_->maps.rings), &number_);
  probes_.channel_numbers_.release(number_);
}

void Channel::trace(const std::vector<std::string>& disk_names) {
  for (const std::string& name : disk_names_) {
    if (std::ranges::count(disk_names, name) == 0) forget(name);
  }
  disk_names_ = disk_names;
  for (const std::string& name : disk_names) {
    const fc_disk_name key = key_of(name);
    if (bpf_map_update_elem(bpf_map__fd(probes_.skeleton_->maps.channel_of_disk), &key, &number_,
                            BPF_ANY) != 0) {
      throw refusal("trace " + name);
    }
  }
}

void Channel::forget(const std::string& disk_name) const {
  const fc_disk_name key = key_of(disk_name);
  bpf_map_delete_elem(bpf_map__fd(probes_.skeleton_->maps.channel_of_disk), &key);
}

bool Channel::drain(std::vector<Event>& events, std::size_t limit) {
  sink_ = &events;
  sink_limit_ = events.size() + limit;
  return ring_buffer__consume(reader_.get()) >= 0;
}

/// A negative result stops libbpf after this record.
int Channel::receive(const fc_event& record) {
  // Another processor wrote what comes next. The ring is mapped twice, so this is within it.
  __builtin_prefetch(reinterpret_cast<const char*>(&record) + 512);
  switch (record.kind) {
    case FC_ISSUE: matcher_.issue(reinterpret_cast<const fc_issue&>(record), *sink_); break;
    case FC_COMPLETE:
      matcher_.complete(reinterpret_cast<const fc_complete&>(record), *sink_);
      break;
    default: matcher_.requeue(record, *sink_); break;
  }
  return sink_->size() < sink_limit_ ? 0 : -EAGAIN;
}

void Channel::wake_at(std::size_t events) {
  std::atomic_ref(state_->wake_at_bytes).store(events <= 1 ? events : events * kMeanRecordBytes);
}

double Channel::fill() const {
  // The reader's position starts the first page, and the probes' the second.
  const auto position = [&](int page) {
    return __atomic_load_n(reinterpret_cast<const unsigned long*>(
                               positions_.get() + std::ptrdiff_t{page} * ::getpagesize()),
                           __ATOMIC_RELAXED);
  };
  return static_cast<double>(position(1) - position(0)) / static_cast<double>(ring_bytes_);
}

std::size_t Channel::capacity_of(std::size_t ring_bytes) { return ring_bytes / kMeanRecordBytes; }

std::uint64_t Channel::dropped() const {
  return dropped_issues() + read_shared(state_->dropped_endings);
}

std::uint64_t Channel::dropped_issues() const { return read_shared(state_->dropped_issues); }

}  // namespace flashcast
