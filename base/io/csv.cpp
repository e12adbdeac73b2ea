#include "base/io/csv.h"

#include <algorithm>

#include "base/numbers.h"
#include "base/text.h"

namespace flashcast::csv {

bool is_comment(std::string_view line) {
  const std::string_view word = line.substr(0, line.find_first_of(",;\t|"));
  const bool error_cell = word.size() < line.size() &&
                          word.find_first_not_of("#ABCDEFGHIJKLMNOPQRSTUVWXYZ/0!?") == word.npos &&
                          word.size() > 1;
  return (line.starts_with('#') && !error_cell) || line == "\x1A";
}

bool Splitter::split(std::string_view record, char separator) {
  fields_.clear();
  unquoted_.clear();
  unquoted_.reserve(record.size());  // So that views of it stay valid.
  std::size_t start = 0;
  while (true) {
    std::size_t end = std::min(record.find(separator, start), record.size());
    std::string_view field = trim(record.substr(start, end - start));
    if (field.starts_with('"')) {
      const std::size_t first = unquoted_.size();
      std::size_t at = record.find('"', start) + 1;
      for (;; ++at) {
        if (at >= record.size()) return false;
        if (record[at] == '"' && record.substr(++at, 1) != "\"") break;
        unquoted_ += record[at];
      }
      end = std::min(record.find(separator, at), record.size());
      unquoted_ += record.substr(at, end - at);
      field = trim(std::string_view(unquoted_).substr(first));
    }
    fields_.push_back(field);
    if (end == record.size()) return true;
    start = end + 1;
  }
}

void append_field(std::string& line, std::string_view text) {
  const bool formula = text.find_first_of("=+-@") == 0 && text.size() > 1 &&
                       !parse_exactly<double>(text.substr(text[0] == '+' ? 1 : 0));
  const bool quoted = text.find_first_of(",\"\r\n") != text.npos;
  if (quoted) line += '"';
  if (formula) line += '\'';
  for (const char c : text) line.append(c == '"' ? 2 : 1, c);
  if (quoted) line += '"';
}

}  // namespace flashcast::csv
