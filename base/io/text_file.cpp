#include "base/io/text_file.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <bit>
#include <utility>

#include "base/io/line_reader.h"
#include "base/process/log.h"
#include "base/text.h"

namespace flashcast {
namespace {

/// The length of the UTF-8 character that `text` starts with; 0 if it does not start with one.
std::size_t character_length(std::string_view text) {
  const auto length =
      static_cast<std::size_t>(std::countl_one(static_cast<unsigned char>(text[0])));
  if (length == 0) return 1;
  const auto continues = [](char c) { return (c & 0xC0) == 0x80; };
  const bool whole = length >= 2 && length <= std::min<std::size_t>(4, text.size()) &&
                     std::ranges::all_of(text.substr(1, length - 1), continues);
  if (!whole) return 0;
  // Other encodings' bytes can look like a form that is too long, a surrogate, or out of range.
  std::uint32_t code = static_cast<unsigned char>(text[0]) & 0x7FU >> length;
  for (const char c : text.substr(1, length - 1)) code = code << 6 | (c & 0x3F);
  constexpr std::array<std::uint32_t, 5> kLeast{0, 0, 0x80, 0x800, 0x10000};
  return code >= kLeast[length] && code <= 0x10FFFF && code >> 11 != 0xD800 >> 11 ? length : 0;
}

}  // namespace

std::string read_text_file(const std::string& path, std::size_t limit, bool* guessed) {
  LineReader lines(as_utf8(open_bytes(path)));
  std::string text;
  bool is_guessed = false;
  while (std::optional<std::string_view> line = lines.next()) {
    if (*line == "\x1A") continue;  // DOS's end mark.
    while (!line->empty()) {
      const std::size_t length = character_length(*line);
      const auto byte = static_cast<unsigned char>(line->front());
      if (length > 0) {
        text += line->substr(0, length);
      } else {
        if (!std::exchange(is_guessed, true) && guessed == nullptr)
          log::warning("{}", lines
                                 .error("this is not Unicode, and is read as Latin-1",
                                        "if names look wrong, save the file as UTF-8")
                                 .what());
        text += {static_cast<char>(0xC0 | byte >> 6), static_cast<char>(0x80 | (byte & 0x3F))};
      }
      line->remove_prefix(std::max<std::size_t>(length, 1));
    }
    text += '\n';
    if (text.size() > limit) {
      throw lines.error(fmt::format("the file is larger than the limit of {}",
                                    format_size(static_cast<double>(limit))));
    }
  }
  if (guessed != nullptr) *guessed = is_guessed;
  return text;
}

}  // namespace flashcast
