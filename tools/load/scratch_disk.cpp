#include "tools/load/scratch_disk.h"

#include <fcntl.h>
#include <linux/loop.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cerrno>

namespace flashcast {

ScratchDisk::ScratchDisk(const std::filesystem::path& folder, std::uint64_t bytes, Backing backing)
    : bytes_(bytes) {
  const Descriptor control = open_file("/dev/loop-control", O_RDWR);
  const std::filesystem::path image = folder / "scratch-disk";
  const Descriptor file = backing == Backing::memory
                              ? Descriptor(::memfd_create(image.c_str(), MFD_CLOEXEC))
                              : open_file(image, O_RDWR | O_CREAT | O_EXCL, 0600);
  if (!file) throw errno_error("create", image);
  if (backing == Backing::folder) ::unlink(image.c_str());
  if (::ftruncate(file.get(), static_cast<off_t>(bytes)) != 0) throw errno_error("size", image);

  loop_config config{};
  config.fd = static_cast<__u32>(file.get());
  config.info.lo_flags = LO_FLAGS_AUTOCLEAR;
  for (int attempts_left = 10;; --attempts_left) {
    const int number = ::ioctl(control.get(), LOOP_CTL_GET_FREE);
    if (number < 0) throw errno_error("get a free device from", "/dev/loop-control");
    name_ = "loop" + std::to_string(number);
    device_ = open_file("/dev/" + name_, O_RDWR | O_DIRECT);
    if (::ioctl(device_.get(), LOOP_CONFIGURE, &config) == 0) return;
    // EBUSY: someone else took it first.
    if (errno != EBUSY || attempts_left == 0) throw errno_error("set up", "/dev/" + name_);
  }
}

}  // namespace flashcast
