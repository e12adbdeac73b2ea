#include "tools/load/target.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "agent/devices/holders.h"
#include "agent/devices/signatures.h"
#include "base/process/interrupt.h"
#include "base/process/log.h"
#include "base/process/progress.h"
#include "base/text.h"
#include "tools/load/io_runner.h"

namespace flashcast {
namespace {

std::string exact_size(std::uint64_t bytes) {
  return fmt::format("{} ({} bytes)", format_size(static_cast<double>(bytes)), bytes);
}

void use_direct_io(int fd, const std::filesystem::path& path) {
  if (::fcntl(fd, F_SETFL, O_DIRECT) != 0)
    throw errno_error("use direct I/O on", path, "choose a file system that has it");
}

void require_leave(const std::filesystem::path& path, const LoadTarget::Needs& needs) {
  const std::string signatures = fmt::to_string(fmt::join(find_signatures(path), " and "));
  if (!signatures.empty() && !(needs.may_overwrite && needs.may_wipe)) {
    throw Error(fmt::format("{} holds {}, which this would destroy", path.string(), signatures),
                "give both --overwrite and --wipe if that is meant");
  }
  if (!needs.may_overwrite) {
    throw Error(fmt::format("this would write to {}, and destroy what is on it", path.string()),
                "add --overwrite if that is meant, or name a folder or a new file");
  }
  if (!signatures.empty())
    log::warning("{} holds {}, which will be destroyed", path.string(), signatures);
}

void fill(int fd, std::uint64_t bytes, const std::filesystem::path& path) {
  constexpr std::uint64_t kStep = std::uint64_t{1} << 20;
  Progress progress("filling " + path.string());
  IoRunner runner(fd, {.depth = 4, .largest = kStep});
  for (std::uint64_t offset = 0; offset < bytes; offset += kStep) {
    if (interrupted()) throw Error("interrupted");
    runner.issue({.offset = offset, .size = std::min(kStep, bytes - offset), .op = Op::write});
    progress.report(format_size(static_cast<double>(offset)));
  }
  runner.drain();
  if (::fsync(fd) != 0) throw errno_error("fill", path);
}

}  // namespace

LoadTarget::LoadTarget(const std::filesystem::path& path, const Needs& needs) {
  std::error_code missing;
  const bool is_folder = std::filesystem::is_directory(path, missing);
  if (is_folder || !std::filesystem::exists(std::filesystem::symlink_status(path, missing))) {
    make(path, is_folder, (std::max<std::uint64_t>(needs.new_bytes, 1) + 4095) / 4096 * 4096);
  } else {
    open_existing(path, needs);
  }
  find_block_bytes();
}

void LoadTarget::make(const std::filesystem::path& path, bool in_folder, std::uint64_t bytes) {
  const std::filesystem::path folder = std::filesystem::weakly_canonical(
      in_folder ? path : std::filesystem::absolute(path).parent_path());
  if ((folder / "").string().starts_with("/dev/") &&
      !(folder / "").string().starts_with("/dev/shm/"))
    throw Error(fmt::format("there is no device {}", path.string()));
  struct statvfs space {};
  if (::statvfs(folder.c_str(), &space) != 0) throw errno_error("make a file in", folder);
  if (const std::uint64_t free = space.f_bavail * space.f_frsize; free < bytes) {
    throw Error(fmt::format("the requests need a file of {}, and {} has {} free", exact_size(bytes),
                            folder.string(), format_size(static_cast<double>(free))),
                "choose a smaller --size");
  }

  const std::filesystem::path file =
      in_folder ? folder / fmt::format("flashcast-{}.img", ::getpid()) : path;
  file_ = open_file(file, O_RDWR | O_CREAT | O_EXCL, 0600);
  if (in_folder) ::unlink(file.c_str());
  try {
    use_direct_io(fd(), path);
    // Where it can be had, space in one piece. Filling finds a full disk in any case.
    static_cast<void>(::fallocate(fd(), 0, 0, static_cast<off_t>(bytes)));
    fill(fd(), bytes_ = bytes, path);
  } catch (...) {
    ::unlink(file.c_str());
    throw;
  }
}

void LoadTarget::open_existing(const std::filesystem::path& path, const Needs& needs) {
  struct stat about {};
  if (::stat(path.c_str(), &about) != 0) throw errno_error("open", path);
  const bool is_device = S_ISBLK(about.st_mode);
  if (!is_device && !S_ISREG(about.st_mode))
    throw Error(fmt::format("{} is neither a file nor a block device", path.string()));
  if (is_device || needs.writes) {
    if (const std::optional<std::string> holder = find_holder(path))
      throw Error(fmt::format("{} is in use: {}", path.string(), *holder),
                  "no flag overrides that");
  }
  if (needs.writes) require_leave(path, needs);

  // With O_EXCL, the kernel lets no one mount or claim the device until we are done.
  file_ = open_file(path, (needs.writes ? O_RDWR : O_RDONLY) | (is_device ? O_EXCL : 0));
  use_direct_io(fd(), path);
  bytes_ = std::max<off_t>(::lseek(fd(), 0, SEEK_END), 0);
  if (is_device) {
    const auto number =
        fmt::format("/sys/dev/block/{}:{}", major(about.st_rdev), minor(about.st_rdev));
    device_ = std::filesystem::weakly_canonical(number).filename();
  }
  if (bytes_ < needs.bytes) {
    throw Error(fmt::format("{} has {}, and the requests need {}", path.string(),
                            exact_size(bytes_), exact_size(needs.bytes)),
                "choose a --size that fits");
  }
}

void LoadTarget::find_block_bytes() {
  int logical = 0;
  struct statx about {};
  if (!device_.empty() && ::ioctl(fd(), BLKSSZGET, &logical) == 0) {
    block_bytes_ = logical;
  } else if (::statx(fd(), "", AT_EMPTY_PATH, STATX_DIOALIGN, &about) == 0 &&
             (about.stx_mask & STATX_DIOALIGN) != 0 && about.stx_dio_offset_align > 0) {
    block_bytes_ = about.stx_dio_offset_align;
  }
}

}  // namespace flashcast
