#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>

#include "base/error.h"
#include "base/io/byte_stream.h"

namespace flashcast {

/// Splits text at LF, CRLF or CR.
class LineReader {
 public:
  static constexpr std::size_t kLongestLine = 65536;

  explicit LineReader(std::unique_ptr<ByteStream> text) : text_(std::move(text)) {}

  /// The view lasts until the next call.
  std::optional<std::string_view> next();

  /// From now on, a line past the limit comes in pieces, and is no error.
  void allow_long_lines() { splits_long_lines_ = true; }

  /// An error that starts with the file and the number of the line last read.
  [[nodiscard]] Error error(std::string_view cause, const std::string& remedy = {}) const;

  /// Whether the text ended in the middle of a line, as a file that was cut off does.
  [[nodiscard]] bool ended_mid_line() const { return ended_mid_line_; }

  /// Of the line last read, from 1.
  [[nodiscard]] std::uint64_t number() const { return line_; }
  [[nodiscard]] const std::string& name() const { return text_->name(); }

 private:
  std::unique_ptr<ByteStream> text_;
  std::uint64_t line_ = 0;
  bool splits_long_lines_ = false;
  bool after_return_ = false;
  bool ended_mid_line_ = false;
};

}  // namespace flashcast
