#include "base/io/byte_stream.h"

#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>

#include "base/io/files.h"

namespace flashcast {
namespace {

class FileStream final : public ByteStream {
 public:
  // O_NONBLOCK keeps the opening of a named pipe from waiting for its writer.
  FileStream(const std::string& path, std::stop_token stop)
      : ByteStream(path == "-" ? "standard input" : path),
        file_(path == "-" ? Descriptor(::dup(STDIN_FILENO))
                          : open_file(path, O_RDONLY | O_NONBLOCK)),
        stop_(std::move(stop)) {
    if (!file_) throw errno_error("read", name());
  }

 private:
  std::size_t fetch(std::span<char> into) override {
    while (!stop_.stop_requested()) {
      pollfd readable{file_.get(), POLLIN, 0};
      if (::poll(&readable, 1, stop_.stop_possible() ? 100 : -1) <= 0) continue;
      const ssize_t count = ::read(file_.get(), into.data(), into.size());
      if (count >= 0) return static_cast<std::size_t>(count);
      if (errno != EINTR && errno != EAGAIN) throw errno_error("read", name());
    }
    return 0;
  }

  Descriptor file_;
  std::stop_token stop_;
};

}  // namespace

std::string_view ByteStream::peek(std::size_t wanted) {
  constexpr std::size_t kFetchBytes = std::size_t{128} << 10;
  while (end_ - begin_ < wanted && !ended_) {
    if (begin_ > 0) std::copy(&buffer_[begin_], &buffer_[end_], buffer_.begin());
    end_ -= begin_;
    begin_ = 0;
    buffer_.resize(std::max(buffer_.size(), end_ + kFetchBytes));
    const std::size_t count = fetch(std::span(buffer_).subspan(end_));
    end_ += count;
    if (is_file_) expansion_->stored_bytes += count;
    ended_ = count == 0;
  }
  return std::string_view(buffer_).substr(begin_, end_ - begin_);
}

void ByteStream::count_unpacked(std::size_t bytes) {
  constexpr std::uint64_t kAlwaysAllowed = std::uint64_t{64} << 20;
  constexpr std::uint64_t kMostTimes = 500;
  if ((expansion_->unpacked_bytes += bytes) <=
      std::max(kAlwaysAllowed, kMostTimes * expansion_->stored_bytes))
    return;
  throw Damage(name_ + " expands past the limit of 64 MiB and 500 times its size",
               "if it really is a trace, unpack it into a pipe");
}

std::unique_ptr<ByteStream> open_bytes(const std::string& path, std::stop_token stop) {
  return std::make_unique<FileStream>(path, std::move(stop));
}

}  // namespace flashcast
