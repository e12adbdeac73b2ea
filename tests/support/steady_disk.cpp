// A read-only disk image whose speed does not depend on the host, for a loop device to sit on.
//
//     steady_disk FOLDER
//
// FOLDER/disk.img serves one read at a time, and each takes 4 ms by the clock. SIGUSR1 makes that
// 12 ms. The process runs at real-time priority, so a busy host does not hold it up.

#define FUSE_USE_VERSION 31
#include <fuse.h>
#include <sched.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <chrono>
#include <csignal>
#include <cstring>
#include <string>
#include <thread>

namespace {

std::atomic<int> read_ms = 4;

int describe(const char* path, struct stat* status, fuse_file_info* /*file*/) {
  const bool is_root = std::strcmp(path, "/") == 0;
  if (!is_root && std::strcmp(path, "/disk.img") != 0) return -ENOENT;
  status->st_mode = is_root ? S_IFDIR | 0500 : S_IFREG | 0400;
  status->st_nlink = 1;
  status->st_size = is_root ? 0 : 1 << 30;
  return 0;
}

int open_uncached(const char* /*path*/, fuse_file_info* file) {
  file->direct_io = 1;
  return 0;
}

int read_slowly(const char* /*path*/, char* data, std::size_t size, off_t /*offset*/,
                fuse_file_info* /*file*/) {
  const auto due = std::chrono::steady_clock::now() + std::chrono::milliseconds(read_ms);
  std::memset(data, 0, size);
  std::this_thread::sleep_until(due);
  return static_cast<int>(size);
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 2) return 2;
  const sched_param priority{1};
  ::sched_setscheduler(0, SCHED_FIFO,
                       &priority);  // Where it is refused, sleepers are still favoured.
  std::ignore = std::signal(SIGUSR1, [](int) { read_ms = 12; });
  const fuse_operations operations{.getattr = describe, .open = open_uncached, .read = read_slowly};
  std::string foreground = "-f";
  std::string one_thread = "-s";
  std::array words{argv[0], foreground.data(), one_thread.data(), argv[1]};
  return fuse_main(static_cast<int>(words.size()), words.data(), &operations, nullptr);
}
