#include "agent/trace/line_reader.h"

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
    const auto* end = std::find_if(text.begin() + length, text.end(),
                                   [](char c) { return c == '\n' || c == '\r'; });
    length = static_cast<std::size_t>(end - text.begin());
    if (length > kLongestLine) throw error("the line is longer than the limit of 64 KiB");
    if (length < text.size()) break;
    text = text_->peek(length + 1);
    if (text.size() == length) break;
  }
  after_return_ = length < text.size() && text[length] == '\r';
  text_->consume(std::min(length + 1, text.size()));
  return text.substr(0, length);
}

Error LineReader::error(std::string_view cause, const std::string& remedy) const {
  return Error(fmt::format("{}, line {}: {}", name(), line_, cause), remedy);
}

}  // namespace flashcast
