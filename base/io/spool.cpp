#include "base/io/spool.h"

#include <fcntl.h>
#include <unistd.h>

namespace flashcast {
namespace {

constexpr const char* kSpoolName = "a temporary file (TMPDIR says where)";

}  // namespace

void SpoolFile::append(std::span<const std::byte> bytes) {
  if (!file_)
    file_ = open_file(ScratchDirectory().path() / "spool", O_RDWR | O_CREAT | O_EXCL, 0600);
  write_all(file_.get(), {reinterpret_cast<const char*>(bytes.data()), bytes.size()}, kSpoolName);
}

void SpoolFile::read(std::uint64_t offset, std::span<std::byte> bytes) const {
  if (::pread(file_.get(), bytes.data(), bytes.size(), static_cast<off_t>(offset)) !=
      std::ssize(bytes)) {
    throw errno_error("read", kSpoolName);
  }
}

}  // namespace flashcast
