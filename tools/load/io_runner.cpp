#include "tools/load/io_runner.h"

#include <fmt/core.h>
#include <liburing.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

#include <algorithm>
#include <cstring>

#include "base/process/clock.h"
#include "base/process/interrupt.h"
#include "base/scramble.h"

namespace flashcast {
namespace {

constexpr std::uint64_t kMemoryPage = 4096;
/// Writes start at so many different pages of the noise, so that neighbours never match.
constexpr std::uint64_t kNoisePages = 251;
/// A sleep overshoots by about this much, so the end of a wait is spun out.
constexpr std::int64_t kSpinNs = 100'000;

std::shared_ptr<io_uring> open_ring(unsigned depth) {
  auto ring = std::make_unique<io_uring>();
  // From Linux 5.19, a completion need not interrupt this thread.
  int status =
      io_uring_queue_init(depth, ring.get(), IORING_SETUP_COOP_TASKRUN | IORING_SETUP_TASKRUN_FLAG);
  if (status == -EINVAL) status = io_uring_queue_init(depth, ring.get(), 0);
  if (status < 0) {
    throw Error(fmt::format("cannot use io_uring: {}", errno_text(-status)),
                "check the sysctl kernel.io_uring_disabled, and any seccomp filter");
  }
  return {ring.release(), [](io_uring* open) {
            io_uring_queue_exit(open);
            delete open;
          }};
}

/// Only the pages that are touched cost memory.
std::shared_ptr<std::byte> map_memory(std::size_t bytes) {
  void* memory = ::mmap(nullptr, bytes, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (memory == MAP_FAILED) throw errno_error("allocate", "I/O buffers");
  return {static_cast<std::byte*>(memory), [bytes](std::byte* start) { ::munmap(start, bytes); }};
}

std::int64_t discard(int fd, bool is_device, const Request& request) {
  std::array<std::uint64_t, 2> range{request.offset, request.size};
  const int status = is_device
                         ? ::ioctl(fd, BLKDISCARD, range.data())
                         : ::fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
                                       static_cast<off_t>(range[0]), static_cast<off_t>(range[1]));
  return status == 0 ? static_cast<std::int64_t>(request.size) : -errno;
}

}  // namespace

IoRunner::IoRunner(int fd, Settings settings)
    : fd_(fd),
      settings_(std::move(settings)),
      ring_(open_ring(settings_.depth)),
      requests_(settings_.depth),
      results_(settings_.depth) {
  struct stat about {};
  is_device_ = ::fstat(fd, &about) == 0 && S_ISBLK(about.st_mode);
  const std::uint64_t largest = settings_.largest =
      (settings_.largest / kMemoryPage + 1) * kMemoryPage;
  read_buffers_ = std::clamp<std::size_t>(2 * kLargestTransfer / largest, 1, settings_.depth);
  const std::size_t noise = largest + kNoisePages * kMemoryPage;
  memory_ = map_memory(noise + read_buffers_ * largest);
  for (std::uint64_t at = 0; at < noise; at += sizeof(at)) {
    const std::uint64_t word = scramble(at);
    std::memcpy(memory_.get() + at, &word, sizeof(word));
  }
}

// The kernel must be done with the buffers before they go.
IoRunner::~IoRunner() {
  settings_.on_finished = nullptr;
  try {
    while (slots_.in_use() > 0) collect(std::nullopt);
  } catch (const std::exception&) {
    // The ring is broken, and closing it cancels the rest.
  }
}

std::span<std::byte> IoRunner::buffer_for(const Request& request, Slot slot) {
  const std::uint64_t start =
      request.op == Op::write
          ? writes_++ % kNoisePages * kMemoryPage
          : kNoisePages * kMemoryPage + (1 + slot % read_buffers_) * settings_.largest;
  return {memory_.get() + start, request.size};
}

void IoRunner::issue(const Request& request) {
  while (slots_.in_use() == settings_.depth) collect(std::nullopt);
  check();
  const Slot slot = slots_.acquire();
  requests_[slot] = request;
  unsent_.push_back(slot);
  // A larger batch would leave the drive idle while it is gathered.
  if (8 * unsent_.size() < settings_.depth) return;
  send();
  io_uring_submit(ring_.get());
}

void IoRunner::send() {
  const std::int64_t now_ns = monotonic_ns();
  for (const Slot slot : unsent_) {
    Request& request = requests_[slot];
    request.time_ns = now_ns;
    if (settings_.on_finished) assembler_.add(std::array{Event{Issue{request, slot}}});
    if (request.op == Op::discard) {
      call(slot, [this, request](unsigned) { return discard(fd_, is_device_, request); });
      continue;
    }
    const std::span<std::byte> data = buffer_for(request, slot);
    if (request.op == Op::write && request.stream() > 0 && settings_.tagged_write) {
      call(slot, [this, data, request](unsigned thread) {
        return settings_.tagged_write(thread, data, request);
      });
      continue;
    }
    io_uring_sqe* entry = io_uring_get_sqe(ring_.get());
    if (request.op == Op::sync) {
      io_uring_prep_fsync(entry, fd_, IORING_FSYNC_DATASYNC);
    } else {
      io_uring_prep_rw(request.op == Op::read ? IORING_OP_READ : IORING_OP_WRITE, entry, fd_,
                       data.data(), static_cast<unsigned>(data.size()), request.offset);
      if (request.op == Op::write && (request.flags & request_flag::kFua) != 0)
        entry->rw_flags = RWF_DSYNC;
    }
    io_uring_sqe_set_data64(entry, slot);
  }
  unsent_.clear();
}

// The read that this queues may get the result of another call, so it has a slot of its own.
void IoRunner::call(Slot slot, BlockingCalls::Call blocking) {
  const Slot read = result_slots_.acquire();
  io_uring_sqe* entry = io_uring_get_sqe(ring_.get());
  io_uring_prep_read(entry, calls_.results(), &results_[read], sizeof(results_[read]), 0);
  io_uring_sqe_set_data64(entry, kFromPipe + read);
  calls_.start(slot, std::move(blocking));
}

void IoRunner::collect(std::optional<std::int64_t> until_ns) {
  send();
  io_uring_cqe* done = nullptr;
  int status = 0;
  if (!until_ns) {
    status = io_uring_submit_and_wait(ring_.get(), 1);
  } else if (const std::int64_t sleep_ns = *until_ns - monotonic_ns() - kSpinNs; sleep_ns > 0) {
    __kernel_timespec timeout{.tv_nsec = std::min<std::int64_t>(sleep_ns, 100'000'000)};
    status = io_uring_submit_and_wait_timeout(ring_.get(), &done, 1, &timeout, nullptr);
  } else {
    status = io_uring_submit(ring_.get());
  }
  if (status < 0 && status != -EINTR && status != -ETIME && status != -EAGAIN)
    throw Error(fmt::format("cannot submit to io_uring: {}", errno_text(-status)));

  for (const std::int64_t now_ns = monotonic_ns(); io_uring_peek_cqe(ring_.get(), &done) == 0;) {
    const std::uint64_t tag = done->user_data;
    const int result = done->res;
    io_uring_cqe_seen(ring_.get(), done);
    if (tag < kFromPipe) {
      finish(static_cast<Slot>(tag), result, now_ns);
      continue;
    }
    if (result < 0) throw Error(fmt::format("cannot read a pipe: {}", errno_text(-result)));
    const auto read = static_cast<Slot>(tag - kFromPipe);
    result_slots_.release(read);
    finish(static_cast<Slot>(results_[read].slot), results_[read].value, now_ns);
  }
  if (!settings_.on_finished) return;
  finished_.clear();
  assembler_.take(finished_, ~std::size_t{0});
  for (const TracedRequest& row : finished_) settings_.on_finished(row);
}

void IoRunner::finish(Slot slot, std::int64_t result, std::int64_t now_ns) {
  const Request& request = requests_[slot];
  slots_.release(slot);
  const bool whole = result == static_cast<std::int64_t>(request.size);
  const int error = result < 0 ? static_cast<int>(-result) : (whole ? 0 : EIO);
  if (settings_.on_finished)
    assembler_.add(std::array{Event{Completion{now_ns, now_ns - request.time_ns, slot, error}}});
  if (error == 0 || failure_ || (request.op == Op::discard && error == EOPNOTSUPP)) return;
  failure_ =
      Error(fmt::format("a {} of {} bytes at byte {} failed: {}", name_of(request.op), request.size,
                        request.offset, result < 0 ? errno_text(error) : "it was cut short"));
}

void IoRunner::check() const {
  if (failure_) throw Error(*failure_);
}

void IoRunner::wait_until(std::int64_t time_ns) {
  while (monotonic_ns() < time_ns && !failure_ && !interrupted()) collect(time_ns);
  check();
}

void IoRunner::drain() {
  while (slots_.in_use() > 0) collect(std::nullopt);
  check();
}

}  // namespace flashcast
