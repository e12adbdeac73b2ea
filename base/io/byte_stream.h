#pragma once

#include <memory>
#include <span>
#include <stop_token>
#include <string>
#include <string_view>

namespace flashcast {

/// Bytes that are read once, from start to end.
class ByteStream {
 public:
  virtual ~ByteStream() = default;

  /// Bytes that have been fetched and not yet consumed: at least `wanted`, unless the stream ends
  /// sooner. The view lasts until the next `peek`.
  std::string_view peek(std::size_t wanted = 1);
  void consume(std::size_t count) { begin_ += count; }

  /// What to call the stream in a message.
  [[nodiscard]] const std::string& name() const { return name_; }

 protected:
  explicit ByteStream(std::string name) : name_(std::move(name)) {}

 private:
  /// Returns 0 only at the end.
  virtual std::size_t fetch(std::span<char> into) = 0;

  std::string name_;
  std::string buffer_;
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
  bool ended_ = false;
};

/// Opens a file, a pipe, or standard input for `-`. A stop request ends a wait for a pipe's writer,
/// as if the input had ended.
std::unique_ptr<ByteStream> open_bytes(const std::string& path, std::stop_token stop = {});

/// Undoes zstd or gzip compression if the first bytes show it.
std::unique_ptr<ByteStream> decompressed(std::unique_ptr<ByteStream> input);

/// Converts UTF-16 and UTF-32 to UTF-8, and drops a byte-order mark. Other bytes pass as they are.
std::unique_ptr<ByteStream> as_utf8(std::unique_ptr<ByteStream> input);

}  // namespace flashcast
