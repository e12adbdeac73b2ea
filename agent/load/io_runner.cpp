#include "agent/load/io_runner.h"

#include <fmt/core.h>
#include <liburing.h>
#include <linux/fs.h>
#include <sys/ioctl.h>

#include <algorithm>
#include <random>

#include "agent/process/files.h"

namespace flashcast {
namespace {

constexpr unsigned kUringDiscard = _IO(0x12, 0);  // BLOCK_URING_CMD_DISCARD

void close_ring(io_uring* ring) {
  io_uring_queue_exit(ring);
  delete ring;
}

}  // namespace

IoRunner::IoRunner(int fd)
    : fd_(fd), buffers_(std::make_unique<Buffers>()), ring_(nullptr, close_ring) {
  auto ring = std::make_unique<io_uring>();
  if (const int status = io_uring_queue_init(kMaxBurst, ring.get(), 0); status < 0) {
    throw Error(fmt::format("cannot use io_uring: {}", errno_text(-status)),
                "check the sysctl kernel.io_uring_disabled, and any seccomp filter");
  }
  ring_.reset(ring.release());
  std::minstd_rand random;  // NOLINT(cert-*): it only has to be incompressible
  std::ranges::generate(buffers_->written, [&] { return static_cast<char>(random() >> 8); });
}

void IoRunner::run(std::span<const Request> burst) {
  if (burst.size() > kMaxBurst) throw Error("a burst has more than 256 requests");
  for (std::size_t i = 0; i < burst.size(); ++i) {
    const Request& request = burst[i];
    const auto size = static_cast<unsigned>(std::min<std::uint64_t>(request.size, kMaxTransfer));
    io_uring_sqe* entry = io_uring_get_sqe(ring_.get());
    if (request.op == Op::read) {
      io_uring_prep_read(entry, fd_, buffers_->read.data(), size, request.offset);
    } else if (request.op == Op::write) {
      io_uring_prep_write(entry, fd_, buffers_->written.data(), size, request.offset);
    } else if (request.op == Op::discard) {
      io_uring_prep_rw(IORING_OP_URING_CMD, entry, fd_, nullptr, 0, 0);
      entry->cmd_op = kUringDiscard;
      entry->addr = request.offset;
      entry->addr3 = request.size;
    } else {
      io_uring_prep_fsync(entry, fd_, IORING_FSYNC_DATASYNC);
    }
    io_uring_sqe_set_data64(entry, i);
  }

  std::optional<Error> failure;
  for (std::size_t left = burst.size(); left > 0;) {
    const int status = io_uring_submit_and_wait(ring_.get(), 1);
    if (status < 0 && status != -EINTR) {
      throw Error(fmt::format("cannot submit to io_uring: {}", errno_text(-status)));
    }
    for (io_uring_cqe* done = nullptr; io_uring_peek_cqe(ring_.get(), &done) == 0; --left) {
      const Request& request = burst[done->user_data];
      const int result =
          request.op == Op::discard && done->res < 0 ? discard_by_ioctl(request) : done->res;
      io_uring_cqe_seen(ring_.get(), done);
      if (result < 0) {
        failure = Error(fmt::format("a {} at byte {} failed: {}", name_of(request.op),
                                    request.offset, errno_text(-result)));
      }
    }
  }
  if (failure) throw Error(*failure);
}

int IoRunner::discard_by_ioctl(const Request& request) const {
  std::array<std::uint64_t, 2> range{request.offset, request.size};
  return ::ioctl(fd_, BLKDISCARD, range.data()) == 0 ? 0 : -errno;
}

}  // namespace flashcast
