// A disk image whose speed does not depend on the host, for a loop device to sit on. It keeps no
// data.
//
//     steady_disk FOLDER REQUEST_US NS_PER_KIB STALL_MS
//
// FOLDER/disk.img serves one request at a time, and each takes so long by the clock. SIGUSR1 makes
// that three times longer, and SIGUSR2 stalls it from then on for STALL_MS. The process runs at
// real-time priority, so a busy host does not hold it up.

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

std::chrono::microseconds for_each_request;
std::chrono::nanoseconds for_each_kib;
std::chrono::milliseconds for_a_stall;
std::atomic<int> slowness = 1;
std::atomic<std::chrono::steady_clock::time_point> stalled_until;

int describe(const char* path, struct stat* status, fuse_file_info* /*file*/) {
  const bool is_root = std::strcmp(path, "/") == 0;
  if (!is_root && std::strcmp(path, "/disk.img") != 0) return -ENOENT;
  status->st_mode = is_root ? S_IFDIR | 0500 : S_IFREG | 0600;
  status->st_nlink = 1;
  status->st_size = is_root ? 0 : 1 << 30;
  return 0;
}

int open_uncached(const char* /*path*/, fuse_file_info* file) {
  file->direct_io = 1;
  return 0;
}

int serve(std::size_t size) {
  std::this_thread::sleep_for((for_each_request + for_each_kib * (size / 1024)) * slowness.load());
  std::this_thread::sleep_until(stalled_until.load());
  return static_cast<int>(size);
}

int read_slowly(const char* /*path*/, char* data, std::size_t size, off_t /*offset*/,
                fuse_file_info* /*file*/) {
  std::memset(data, 0, size);
  return serve(size);
}

int write_slowly(const char* /*path*/, const char* /*data*/, std::size_t size, off_t /*offset*/,
                 fuse_file_info* /*file*/) {
  return serve(size);
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 5) return 2;
  for_each_request = std::chrono::microseconds(std::stoi(argv[2]));
  for_each_kib = std::chrono::nanoseconds(std::stoi(argv[3]));
  for_a_stall = std::chrono::milliseconds(std::stoi(argv[4]));
  const sched_param priority{1};
  // Where it is refused, sleepers are still favoured.
  ::sched_setscheduler(0, SCHED_FIFO, &priority);
  std::ignore = std::signal(SIGUSR1, [](int) { slowness = 3; });
  std::ignore = std::signal(
      SIGUSR2, [](int) { stalled_until = std::chrono::steady_clock::now() + for_a_stall; });
  const fuse_operations operations{
      .getattr = describe, .open = open_uncached, .read = read_slowly, .write = write_slowly};
  std::string foreground = "-f";
  std::string one_thread = "-s";
  std::array words{argv[0], foreground.data(), one_thread.data(), argv[1]};
  return fuse_main(static_cast<int>(words.size()), words.data(), &operations, nullptr);
}
