// A disk image whose speed does not depend on the host, for a loop device to sit on.
//
//     steady_disk FOLDER REQUEST_US NS_PER_KIB STALL_MS SLOWNESS KEEPS_DATA
//
// FOLDER/disk.img serves one request at a time, and each takes so long by the clock. SIGUSR1 makes
// that SLOWNESS times longer, or undoes it, and SIGUSR2 stalls it from then on for STALL_MS. If
// KEEPS_DATA is 1, it keeps its data in memory and takes flushes and discards, so that it can hold
// a file system. The process runs at real-time priority, so a busy host does not hold it up.

#define FUSE_USE_VERSION 31
#include <fcntl.h>
#include <fuse.h>
#include <sched.h>
#include <sys/mman.h>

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
int slowed_by = 1;
off_t image_bytes = off_t{1} << 30;
char* image = nullptr;
std::atomic<int> slowness = 1;
std::atomic<std::chrono::steady_clock::time_point> stalled_until;

int describe(const char* path, struct stat* status, fuse_file_info* /*file*/) {
  const bool is_root = std::strcmp(path, "/") == 0;
  if (!is_root && std::strcmp(path, "/disk.img") != 0) return -ENOENT;
  status->st_mode = is_root ? S_IFDIR | 0500 : S_IFREG | 0600;
  status->st_nlink = 1;
  status->st_size = is_root ? 0 : image_bytes;
  return 0;
}

int open_uncached(const char* /*path*/, fuse_file_info* file) {
  file->direct_io = 1;
  return 0;
}

int serve(std::size_t size, auto work) {
  const auto start = std::chrono::steady_clock::now();
  if (image != nullptr) work();
  std::this_thread::sleep_until(start + (for_each_request + for_each_kib * (size / 1024)) *
                                            slowness.load());
  std::this_thread::sleep_until(stalled_until.load());
  return static_cast<int>(size);
}

int read_slowly(const char* /*path*/, char* data, std::size_t size, off_t offset,
                fuse_file_info* /*file*/) {
  std::memset(data, 0, size);
  return serve(size, [&] { std::memcpy(data, image + offset, size); });
}

int write_slowly(const char* /*path*/, const char* data, std::size_t size, off_t offset,
                 fuse_file_info* /*file*/) {
  return serve(size, [&] { std::memcpy(image + offset, data, size); });
}

int flush_slowly(const char* /*path*/, int /*only_data*/, fuse_file_info* /*file*/) {
  return image == nullptr ? -ENOSYS : serve(0, [] {});
}

/// A discard takes a quarter as long as a write.
int discard_slowly(const char* /*path*/, int mode, off_t offset, off_t size,
                   fuse_file_info* /*file*/) {
  constexpr off_t kPage = 4096;
  if (image == nullptr || (mode & (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE)) == 0)
    return -EOPNOTSUPP;
  serve(size / 4, [&] {
    if ((offset | size) % kPage != 0 || ::madvise(image + offset, size, MADV_DONTNEED) != 0)
      std::memset(image + offset, 0, size);
  });
  return 0;
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 7) return 2;
  for_each_request = std::chrono::microseconds(std::stoi(argv[2]));
  for_each_kib = std::chrono::nanoseconds(std::stoi(argv[3]));
  for_a_stall = std::chrono::milliseconds(std::stoi(argv[4]));
  slowed_by = std::stoi(argv[5]);
  if (std::stoi(argv[6]) == 1) {
    image_bytes *= 4;
    image = static_cast<char*>(::mmap(nullptr, image_bytes, PROT_READ | PROT_WRITE,
                                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
    if (image == MAP_FAILED) return 1;
  }
  const sched_param priority{1};
  // Where it is refused, sleepers are still favoured.
  ::sched_setscheduler(0, SCHED_FIFO, &priority);
  std::ignore = std::signal(SIGUSR1, [](int) { slowness = slowness == 1 ? slowed_by : 1; });
  std::ignore = std::signal(
      SIGUSR2, [](int) { stalled_until = std::chrono::steady_clock::now() + for_a_stall; });
  const fuse_operations operations{.getattr = describe,
                                   .open = open_uncached,
                                   .read = read_slowly,
                                   .write = write_slowly,
                                   .fsync = flush_slowly,
                                   .fallocate = discard_slowly};
  std::string foreground = "-f";
  std::string one_thread = "-s";
  std::array words{argv[0], foreground.data(), one_thread.data(), argv[1]};
  return fuse_main(static_cast<int>(words.size()), words.data(), &operations, nullptr);
}
