#include "base/io/line_reader.h"

#include <fmt/core.h>

#include <algorithm>

namespace flashcast {

std::optional<std::string_view> LineReader::next() {
  if (after_return_ && text_->peek().starts_with('\n')) text_->consume(1);
  std::string_view text = text_->peek();
  if (text.empty()) return std::nullopt;
  ++line_;
  std::size_t length = 0;
  while (true) {
    // Two searches by the C library beat one loop. In steps, as a file may have no LF at all.
    const std::string_view step = text.substr(length, 256);
    const std::string_view before_feed = step.substr(0, step.find('\n'));
    const std::size_t plain = std::min(before_feed.find('\r'), before_feed.size());
    length += plain;
    if (length > kLongestLine && splits_long_lines_) {
      text_->consume(length);
      after_return_ = false;
      --line_;
      return text.substr(0, length);
    }
    if (length > kLongestLine) throw error("the line is longer than the limit of 64 KiB");
    if (plain < step.size()) break;
    text = text_->peek(length + 1);
    if (text.size() == length) break;
  }
  ended_mid_line_ = length == text.size();
  after_return_ = length < text.size() && text[length] == '\r';
  text_->consume(std::min(length + 1, text.size()));
  return text.substr(0, length);
}

Error LineReader::error(std::string_view cause, const std::string& remedy) const {
  return Error(fmt::format("{}, line {}: {}", name(), line_, cause), remedy);
}

}  // namespace flashcast
