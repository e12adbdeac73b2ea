#include "base/io/files.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdlib>
#include <system_error>

#include "base/text.h"

namespace flashcast {
namespace fs = std::filesystem;
namespace {

/// Reads to the end, or until there is more than `limit`. Leaves errno set on failure.
std::optional<std::string> read_up_to(int fd, std::size_t limit) {
  std::string contents;
  std::array<char, 16384> buffer;
  while (contents.size() <= limit) {
    const ssize_t count = ::read(fd, buffer.data(), buffer.size());
    if (count == 0) break;
    if (count < 0 && errno != EINTR) return std::nullopt;
    if (count > 0) contents.append(buffer.data(), static_cast<std::size_t>(count));
  }
  return contents;
}

}  // namespace

Descriptor::~Descriptor() {
  if (fd_ >= 0) ::close(fd_);
}

std::string errno_text(int error) { return std::generic_category().message(error); }

Error errno_error(std::string_view action, const fs::path& path, const std::string& remedy) {
  const std::string reason = errno_text(errno);
  return Error(fmt::format("cannot {} {}: {}", action, path.string(), reason), remedy);
}

Descriptor open_file(const fs::path& path, int flags, unsigned mode) {
  Descriptor file(::open(path.c_str(), flags | O_CLOEXEC, mode));
  if (!file) throw errno_error("open", path);
  return file;
}

std::string read_file(const fs::path& path, std::size_t limit) {
  const Descriptor file = open_file(path, O_RDONLY);
  std::optional<std::string> contents = read_up_to(file.get(), limit);
  if (!contents) throw errno_error("read", path);
  if (contents->size() > limit) {
    throw Error(fmt::format("{} is larger than the limit of {}", path.string(),
                            format_size(static_cast<double>(limit))));
  }
  return std::move(*contents);
}

std::optional<std::string> read_attribute(const fs::path& path) {
  constexpr std::size_t kLimit = std::size_t{16} << 20;
  const Descriptor file(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  const std::optional<std::string> contents = file ? read_up_to(file.get(), kLimit) : std::nullopt;
  if (!contents) return std::nullopt;
  return std::string(trim(*contents));
}

void write_all(int fd, std::string_view bytes, const fs::path& name) {
  while (!bytes.empty()) {
    const ssize_t count = ::write(fd, bytes.data(), bytes.size());
    if (count < 0 && errno != EINTR) throw errno_error("write", name);
    if (count > 0) bytes.remove_prefix(static_cast<std::size_t>(count));
  }
}

void replace_file(const fs::path& path, std::string_view contents) {
  // Fixed names, so that crashes cannot pile up drafts; two, as the main thread may save while the
  // background one is stuck in the middle of doing so.
  const fs::path draft = path.string() + (::gettid() == ::getpid() ? ".new" : ".next");
  try {
    const Descriptor file = open_file(draft, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW);
    write_all(file.get(), contents, path);
    if (::fsync(file.get()) != 0) throw errno_error("write", path);
    if (::rename(draft.c_str(), path.c_str()) != 0) throw errno_error("replace", path);
  } catch (const Error&) {
    ::unlink(draft.c_str());
    throw;
  }
  const Descriptor folder = open_file(fs::absolute(path).parent_path(), O_RDONLY | O_DIRECTORY);
  if (::fsync(folder.get()) != 0) throw errno_error("write", path);
}

void make_directory(const fs::path& path) {
  std::error_code error;
  fs::create_directories(path, error);
  if (error) {
    throw Error(fmt::format("cannot create the folder {}: {}", path.string(), error.message()));
  }
}

ScratchDirectory::ScratchDirectory() : ScratchDirectory(fs::temp_directory_path()) {}

ScratchDirectory::ScratchDirectory(const fs::path& parent) {
  std::string name = parent / "flashcast-XXXXXX";
  if (::mkdtemp(name.data()) == nullptr) throw errno_error("create", name);
  path_ = name;
}

ScratchDirectory::~ScratchDirectory() {
  std::error_code ignored;
  fs::remove_all(path_, ignored);
}

}  // namespace flashcast
