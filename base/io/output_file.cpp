#include "base/io/output_file.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>
#define ZLIB_CONST
#include <zlib.h>
#include <zstd.h>

#include <utility>

namespace flashcast {
namespace fs = std::filesystem;
namespace {

// Both formats allow one frame after another, so each megabyte is packed by itself.

std::string zstd_frame(std::string_view bytes) {
  std::string packed(ZSTD_compressBound(bytes.size()), '\0');
  const std::size_t length =
      ZSTD_compress(packed.data(), packed.size(), bytes.data(), bytes.size(), 3);
  if (ZSTD_isError(length) != 0) throw Error(ZSTD_getErrorName(length));
  packed.resize(length);
  return packed;
}

std::string gzip_member(std::string_view bytes) {
  z_stream stream{};
  if (deflateInit2(&stream, 3, Z_DEFLATED, 16 + MAX_WBITS, 8, Z_DEFAULT_STRATEGY) != Z_OK)
    throw std::bad_alloc();
  std::string packed(deflateBound(&stream, bytes.size()), '\0');
  stream.next_in = reinterpret_cast<const Bytef*>(bytes.data());
  stream.avail_in = static_cast<uInt>(bytes.size());
  stream.next_out = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_out = static_cast<uInt>(packed.size());
  deflate(&stream, Z_FINISH);
  packed.resize(stream.total_out);
  deflateEnd(&stream);
  return packed;
}

std::string name_in_proc(const Descriptor& file) {
  return fmt::format("/proc/self/fd/{}", file.get());
}

}  // namespace

OutputFile::OutputFile(const std::string& path) : path_(path == "-" ? "standard output" : path) {
  if (path == "-") {
    file_ = Descriptor(::dup(STDOUT_FILENO));
    return;
  }
  if (path.ends_with(".zst")) compress_ = zstd_frame;
  if (path.ends_with(".gz")) compress_ = gzip_member;
  std::error_code missing;
  const fs::file_status status = fs::status(path_, missing);
  if (fs::is_block_file(status))
    throw Error(fmt::format("{} is a block device, and will not be written to", path));
  if (fs::exists(status) && !fs::is_regular_file(status)) {
    file_ = open_file(path_, O_WRONLY);
    return;
  }
  if (fs::exists(status)) path_ = fs::canonical(path_);  // Through a link, not over it.
  draft_ = fmt::format("{}.part-{}", path_.string(), ::getpid());
  // A file without a name goes with the process, however that ends. Not every file system has them.
  file_ = Descriptor(
      ::open(fs::absolute(path_).parent_path().c_str(), O_WRONLY | O_TMPFILE | O_CLOEXEC, 0666));
  nameless_ = file_ && fs::exists(name_in_proc(file_), missing);
  if (nameless_) return;
  file_ = Descriptor(::open(draft_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666));
  if (!file_) throw errno_error("create", path);
}

OutputFile::~OutputFile() {
  if (!draft_.empty()) {
    ::unlink(draft_.c_str());
    return;
  }
  try {
    flush();
  } catch (const std::exception&) {
    // Another error is already on its way to the user.
  }
}

void OutputFile::flush() {
  if (buffer_.empty()) return;
  if (compress_ != nullptr) buffer_ = compress_(buffer_);
  try {
    write_all(file_.get(), buffer_, path_);
  } catch (const Error&) {
    buffer_.clear();
    throw;
  }
  buffer_.clear();
}

void OutputFile::finish() {
  flush();
  if (draft_.empty()) return;
  if (::fsync(file_.get()) != 0 ||
      (nameless_ && ::linkat(AT_FDCWD, name_in_proc(file_).c_str(), AT_FDCWD, draft_.c_str(),
                             AT_SYMLINK_FOLLOW) != 0) ||
      ::rename(draft_.c_str(), path_.c_str()) != 0) {
    throw errno_error("write", path_);
  }
  draft_.clear();
}

}  // namespace flashcast
