#include "trace/text/joined_columns.h"

#include <algorithm>
#include <cctype>

#include "trace/text/fields.h"

namespace flashcast::formats {
namespace {

bool is_gap(std::string_view guide, std::size_t at) {
  return at >= guide.size() || guide[at] == ' ';
}

bool has_fixed_widths(std::string_view guide) { return guide.find("  ") != guide.npos; }

bool could_be_values(std::string_view left, std::string_view right) {
  const auto is_mark = [](char c) { return c == '.' || c == ','; };
  return !is_mark(left.back()) && !is_mark(right[0]) &&
         !(right.size() > 1 && right[0] == '0' && starts_with_digit(right.substr(1)));
}

int likelihood_of(std::string_view left, std::string_view right, std::size_t at,
                  std::span<const std::string> guides) {
  const auto is_letter = [](unsigned char c) { return std::isalpha(c) != 0; };
  int likelihood = is_letter(left.back()) != is_letter(right[0]) ? 2 : 0;
  if (left.find('.') != left.npos && right.find('.') != right.npos &&
      left.size() - left.find('.') == right.size() - right.find('.'))
    likelihood += 3;
  for (const std::string& guide : guides) {
    if (has_fixed_widths(guide) && is_gap(guide, at - 1) != is_gap(guide, at)) ++likelihood;
  }
  return likelihood;
}

}  // namespace

std::vector<Parting> partings_of(std::string_view line, std::span<const std::string> guides) {
  constexpr std::size_t kLongestLine = 400;
  std::vector<Parting> partings;
  Cells words;
  if (line.size() <= kLongestLine) split_words(line, words);
  for (std::size_t i = 0; i < words.size(); ++i) {
    const std::string_view word = words[i];
    const auto start = static_cast<std::size_t>(word.data() - line.data());
    const bool spans_columns = std::ranges::any_of(guides, [&](std::string_view guide) {
      Cells beneath;
      split_words(guide.substr(std::min(start, guide.size()), word.size()), beneath);
      return has_fixed_widths(guide) && beneath.size() > 1;
    });
    for (std::size_t cut = 1; cut < word.size(); ++cut) {
      const std::string_view left = word.substr(0, cut);
      const std::string_view right = word.substr(cut);
      if (!could_be_values(left, right)) continue;
      Parting& parting = partings.emplace_back(
          Parting{words, likelihood_of(left, right, start + cut, guides), spans_columns});
      parting.words[i] = right;
      parting.words.insert(parting.words.begin() + static_cast<std::ptrdiff_t>(i), left);
    }
  }
  return partings;
}

}  // namespace flashcast::formats
