#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <stop_token>
#include <string>
#include <string_view>

#include "base/error.h"

namespace flashcast {

/// A packed file cannot be read on, whatever it holds.
class Damage : public Error {
 public:
  using Error::Error;
};

/// How far a file has been unpacked, through all its layers.
struct Expansion {
  std::uint64_t stored_bytes = 0;
  std::uint64_t unpacked_bytes = 0;
};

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
  /// For a file.
  explicit ByteStream(std::string name)
      : name_(std::move(name)), expansion_(std::make_shared<Expansion>()), is_file_(true) {}
  /// For what is made from another stream.
  ByteStream(std::string name, const ByteStream& input)
      : name_(std::move(name)), expansion_(input.expansion_) {}

  /// Throws once a file has grown past 64 MiB and 500 times its size. Traces shrink 5 to 50 times.
  void count_unpacked(std::size_t bytes);

 private:
  /// Returns 0 only at the end.
  virtual std::size_t fetch(std::span<char> into) = 0;

  std::string name_;
  std::shared_ptr<Expansion> expansion_;
  bool is_file_ = false;
  std::string buffer_;
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
  bool ended_ = false;
};

/// Opens a file, a pipe, or standard input for `-`. A stop request ends a wait for a pipe's writer,
/// as if the input had ended.
std::unique_ptr<ByteStream> open_bytes(const std::string& path, std::stop_token stop = {});

/// Undoes zstd, gzip, xz, bzip2 or lz4 compression if the first bytes show it.
std::unique_ptr<ByteStream> decompressed(std::unique_ptr<ByteStream> input);

/// Converts UTF-16 and UTF-32 to UTF-8, and drops a byte-order mark. Other bytes pass as they are.
std::unique_ptr<ByteStream> as_utf8(std::unique_ptr<ByteStream> input);

}  // namespace flashcast
