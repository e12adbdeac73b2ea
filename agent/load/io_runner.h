#pragma once

#include <memory>
#include <span>

#include "model/request.h"

struct io_uring;

namespace flashcast {

/// Sends requests to a block device through io_uring. It writes, so the device must be ours.
class IoRunner {
 public:
  static constexpr std::size_t kMaxBurst = 256;
  static constexpr std::size_t kMaxTransfer = std::size_t{1} << 20;

  /// `fd` is open for direct I/O, and stays the caller's.
  explicit IoRunner(int fd);

  /// Submits the requests together, and waits for them all. Throws if one fails.
  void run(std::span<const Request> burst);

 private:
  struct alignas(4096) Buffers {
    std::array<char, kMaxTransfer> read;
    std::array<char, kMaxTransfer> written;
  };

  /// For kernels before 6.12, whose io_uring cannot discard. Returns 0 or a negative errno.
  [[nodiscard]] int discard_by_ioctl(const Request& request) const;

  int fd_;
  std::unique_ptr<Buffers> buffers_;
  std::unique_ptr<io_uring, void (*)(io_uring*)> ring_;
};

}  // namespace flashcast
