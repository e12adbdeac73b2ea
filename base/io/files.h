#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "base/error.h"

namespace flashcast {

/// Owns a file descriptor.
class Descriptor {
 public:
  explicit Descriptor(int fd = -1) : fd_(fd) {}
  Descriptor(Descriptor&& other) noexcept : fd_(std::exchange(other.fd_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }
  ~Descriptor();

  [[nodiscard]] int get() const { return fd_; }
  explicit operator bool() const { return fd_ >= 0; }

 private:
  int fd_;
};

std::string errno_text(int error);

/// "cannot ACTION PATH: " and the text of the current errno.
Error errno_error(std::string_view action, const std::filesystem::path& path,
                  const std::string& remedy = {});

/// Opens with O_CLOEXEC, or throws.
Descriptor open_file(const std::filesystem::path& path, int flags, unsigned mode = 0640);

/// Throws if the file cannot be read or is longer than `limit`.
std::string read_file(const std::filesystem::path& path, std::size_t limit);

/// A small file of sysfs or procfs, trimmed; nothing if it cannot be read.
std::optional<std::string> read_attribute(const std::filesystem::path& path);

/// `name` is for the error.
void write_all(int fd, std::string_view bytes, const std::filesystem::path& name);

/// After a crash or a full disk, the file has either its old contents or the new ones, whole.
void replace_file(const std::filesystem::path& path, std::string_view contents);

/// Creates it, with its parents, if need be.
void make_directory(const std::filesystem::path& path);

/// Makes a new private folder in the temporary directory, and removes it with all that it holds.
class ScratchDirectory {
 public:
  ScratchDirectory();
  explicit ScratchDirectory(const std::filesystem::path& parent);
  ScratchDirectory(const ScratchDirectory&) = delete;
  ScratchDirectory& operator=(const ScratchDirectory&) = delete;
  ~ScratchDirectory();

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

 private:
  std::filesystem::path path_;
};

}  // namespace flashcast
