#include "tools/load/demo_load.h"

#include <fcntl.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <unistd.h>

#include <thread>

#include "base/process/interrupt.h"
#include "tools/load/io_runner.h"
#include "tools/load/mixed_bursts.h"

namespace flashcast {
namespace {

using namespace std::chrono_literals;
using Path = std::filesystem::path;
using SharedStage = std::atomic<DemoLoad::Stage>;

constexpr std::uint64_t kDemoChunk = std::uint64_t{1} << 20;
constexpr std::uint64_t kDemoDiskBytes = 192 * kDemoChunk;
constexpr std::uint64_t kTableBytes = 128 * kDemoChunk;
constexpr std::uint64_t kArchiveBytes = 16 * kDemoChunk;

void make_ext4(const std::string& node, const Path& log_file) {
  const char* program =
      ::access("/sbin/mkfs.ext4", X_OK) == 0 ? "/sbin/mkfs.ext4" : "/usr/bin/mkfs.ext4";
  if (::access(program, X_OK) != 0) throw Error("there is no mkfs.ext4", "install e2fsprogs");
  Child mkfs({program, "-qF", "-b4096", "-m0", "-N64", "-Elazy_itable_init=0", node}, log_file);
  while (!mkfs.exit_status()) std::this_thread::sleep_for(5ms);
  if (mkfs.exit_status() != 0)
    throw Error("mkfs.ext4 failed: " + read_attribute(log_file).value_or(""));
}

std::shared_ptr<const Path> mount_privately(const std::string& node, const Path& point) {
  make_directory(point);
  if (::unshare(CLONE_NEWNS) != 0 ||
      ::mount(nullptr, "/", nullptr, MS_REC | MS_SLAVE, nullptr) != 0 ||
      ::mount(node.c_str(), point.c_str(), "ext4", MS_NOATIME, "discard") != 0)
    throw errno_error("mount", node);
  return {new Path(point), [](const Path* mounted) {
            ::umount2(mounted->c_str(), MNT_DETACH);
            delete mounted;
          }};
}

std::shared_ptr<SharedStage> share_stage() {
  void* page = ::mmap(nullptr, sizeof(SharedStage), PROT_READ | PROT_WRITE,
                      MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (page == MAP_FAILED) throw errno_error("map", "shared memory");
  return {new (page) SharedStage(DemoLoad::Stage::waiting),
          [](SharedStage* stage) { ::munmap(stage, sizeof(SharedStage)); }};
}

void fill_file(const Path& path, std::uint64_t bytes) {
  const Descriptor file = open_file(path, O_WRONLY | O_CREAT);
  const std::string chunk(kDemoChunk, 'x');
  for (std::uint64_t done = 0; done < bytes; done += kDemoChunk) write_all(file.get(), chunk, path);
  if (::fsync(file.get()) != 0) throw errno_error("sync", path);
  ::posix_fadvise(file.get(), 0, 0, POSIX_FADV_DONTNEED);
}

void run_database(const Path& path, const SharedStage& stage) {
  const Descriptor file = open_file(path, O_RDWR | O_DIRECT);
  IoRunner runner(file.get(), {.depth = 256, .largest = kDemoChunk});
  MixedBursts bursts(kTableBytes, 1);
  while (sleep_unless_interrupted(2ms)) {
    if (stage == DemoLoad::Stage::waiting) continue;
    for (const Request& request : bursts.next()) runner.issue(request);
    runner.drain();
  }
}

/// Through the page cache, so a kernel thread does the writing.
void run_logger(const Path& path, const SharedStage& stage) {
  constexpr off_t kRotateAt = 4 * kDemoChunk;
  const Descriptor file = open_file(path, O_WRONLY | O_CREAT | O_APPEND);
  const std::string lines(64 << 10, 'x');
  while (sleep_unless_interrupted(50ms)) {
    if (stage == DemoLoad::Stage::waiting) continue;
    if (::lseek(file.get(), 0, SEEK_END) >= kRotateAt && ::ftruncate(file.get(), 0) != 0)
      throw errno_error("empty", path);
    write_all(file.get(), lines, path);
    ::sync_file_range(file.get(), 0, 0, SYNC_FILE_RANGE_WRITE);
  }
}

void run_backup(const Path& path, const SharedStage& stage) {
  const Descriptor file = open_file(path, O_RDWR | O_DIRECT);
  IoRunner runner(file.get(), {.depth = 16, .largest = kDemoChunk});
  while (sleep_unless_interrupted(1ms)) {
    if (stage != DemoLoad::Stage::with_backup) continue;
    for (std::uint64_t offset = 0; offset < kArchiveBytes; offset += kDemoChunk)
      runner.issue({.offset = offset, .size = kDemoChunk, .op = Op::write});
    runner.drain();
  }
}

}  // namespace

DemoLoad::DemoLoad(const Path& folder)
    : disk_(folder, kDemoDiskBytes, ScratchDisk::Backing::memory), stage_(share_stage()) {
  const std::string node = "/dev/" + disk_.name();
  const Path point = folder / "srv";
  make_ext4(node, folder / "mkfs.log");
  mount_point_ = mount_privately(node, point);
  fill_file(point / "orders.db", kTableBytes);
  fill_file(point / "nightly.tar", kArchiveBytes);
  processes_.emplace_back("database", [&] { run_database(point / "orders.db", *stage_); });
  processes_.emplace_back("logger", [&] { run_logger(point / "access.log", *stage_); });
  processes_.emplace_back("backup", [&] { run_backup(point / "nightly.tar", *stage_); });
}

void DemoLoad::check() {
  for (Child& process : processes_) {
    if (process.exit_status()) throw Error("a process of the demo's load has stopped");
  }
}

}  // namespace flashcast
