#include "tools/layout/sql/normalized.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <map>
#include <span>

#include "base/text.h"
#include "tools/layout/sql/tokens.h"

namespace flashcast::sql {
namespace {

using Words = std::span<const std::string_view>;

/// `replacements` are by the word's number.
std::string replaced(std::string_view statement, Words words,
                     const std::map<std::size_t, std::string>& replacements) {
  std::string text;
  std::size_t done = 0;
  for (const auto& [i, with] : replacements) {
    const auto at = static_cast<std::size_t>(words[i].data() - statement.data());
    text.append(statement.substr(done, at - done)).append(with);
    done = at + words[i].size();
  }
  return text.append(statement.substr(done));
}

/// How many of the words before the parameter at `i` name its type.
std::size_t type_words_before(Words words, std::size_t i) {
  constexpr std::array kTypes{"interval", "date", "timestamp", "timestamptz", "time",   "timetz",
                              "uuid",     "json", "jsonb",     "numeric",     "bigint", "integer",
                              "boolean",  "text", "inet",      "bytea"};
  if (i >= 4 && to_lower(words[i - 1]) == "zone" && to_lower(words[i - 3]).starts_with("with"))
    return 4;
  return std::ranges::count(kTypes, to_lower(words[i - 1])) > 0 ? 1 : 0;
}

bool is_constant(std::string_view word) {
  return is_parameter(word) || word[0] == '\'' || std::isdigit(word[0] & 0xFF) != 0;
}

/// How many words are the same on both sides of two places. Any two constants are the same.
std::size_t shared_context(Words words, std::size_t early, std::size_t late) {
  constexpr std::size_t kMost = 32;
  const auto same = [&](std::size_t a, std::size_t b) {
    return (is_constant(words[a]) && is_constant(words[b])) ||
           identifier_of(words[a]) == identifier_of(words[b]);
  };
  std::size_t before = 0;
  while (before < std::min(early, kMost) && same(early - before - 1, late - before - 1)) ++before;
  std::size_t after = 0;
  while (after < kMost && late + after + 1 < words.size() &&
         same(early + after + 1, late + after + 1))
    ++after;
  return before + after;
}

/// A name, and how many constants come between it and this one.
using ConstantPlace = std::pair<std::string, int>;

/// By the word's number. Casts and the words for a list are no names: the server adds its own.
std::map<std::size_t, ConstantPlace> places_of_constants(Words words) {
  constexpr std::array kNoNames{"in",   "any",  "all",  "array",   "varying", "precision",
                                "with", "time", "zone", "without", "at",      "not"};
  std::map<std::size_t, ConstantPlace> places;
  ConstantPlace next;
  for (std::size_t i = 0; i < words.size(); ++i) {
    const std::string word = to_lower(words[i]);
    if (is_constant(word) || word == "true" || word == "false") {
      places[i] = next;
      ++next.second;
    } else if ((std::ispunct(word[0] & 0xFF) == 0 || word[0] == '"' || word[0] == '_') &&
               (i == 0 || words[i - 1] != "::") && std::ranges::count(kNoNames, word) == 0) {
      next = {identifier_of(words[i]), 0};
    }
  }
  return places;
}

}  // namespace

std::string with_casts(std::string_view statement) {
  const std::vector<std::string_view> words = words_of(statement);
  std::map<std::size_t, std::string> replacements;
  for (std::size_t i = 1; i < words.size(); ++i) {
    if (!is_parameter(words[i])) continue;
    // Any list of two or more is planned alike, and its length then follows from the count.
    const auto end = static_cast<std::size_t>(words[i].data() + words[i].size() - statement.data());
    if (statement.substr(end).starts_with(" /*, ... */")) {
      replacements[i] = fmt::format("{0}, {0}", words[i]);
    } else if (const std::size_t count = type_words_before(words, i); count > 0) {
      std::string& cast = replacements[i] = fmt::format("{}::", words[i]);
      for (std::size_t word = i - count; word < i; ++word) {
        cast.append(words[word]).append(word + 1 < i ? " " : "");
        replacements[word] = "";
      }
    } else if (i > 1 && i + 1 < words.size() && to_lower(words[i - 2]) == "extract" &&
               to_lower(words[i + 1]) == "from") {
      replacements[i + 1] = ",";
      replacements[i - 2] = "date_part";
    }
  }
  return replaced(statement, words, replacements);
}

std::string with_repeats_joined(std::string_view statement) {
  constexpr std::size_t kMostCandidates = 200;
  constexpr std::array kClauses{"select", "where", "by", "having", "limit", "offset"};
  const std::vector<std::string_view> words = words_of(statement);
  std::map<std::size_t, std::string> replacements;
  std::vector<std::size_t> earlier;
  std::string clause;
  for (std::size_t i = 0; i < words.size(); ++i) {
    const std::string word = to_lower(words[i]);
    if (std::ranges::count(kClauses, word) > 0) clause = word;
    if (clause == "select" && is_parameter(word) && earlier.size() < kMostCandidates)
      earlier.push_back(i);
    if ((clause != "by" && clause != "having") || !is_constant(word) || earlier.empty()) continue;
    const auto context = [&](std::size_t other) { return shared_context(words, other, i); };
    const std::size_t twin = std::ranges::max(earlier, {}, context);
    // With commas alone round it, it is a column's number.
    if (context(twin) < 2 || (words[i - 1] == "," && i + 1 < words.size() && words[i + 1] == ","))
      continue;
    if (!is_parameter(word)) replacements.emplace(twin, words[i]);
    replacements[i] = replacements.contains(twin) ? replacements[twin] : std::string(words[twin]);
  }
  return replaced(statement, words, replacements);
}

std::string with_index_constants(std::string_view statement, std::string_view definition) {
  const std::vector<std::string_view> defining = words_of(definition);
  std::map<ConstantPlace, std::string_view> constants;
  for (const auto& [i, place] : places_of_constants(defining))
    constants.emplace(place, defining[i]);
  const std::vector<std::string_view> words = words_of(statement);
  std::map<std::size_t, std::string> replacements;
  for (const auto& [i, place] : places_of_constants(words)) {
    if (is_parameter(words[i]) && constants.contains(place)) replacements[i] = constants[place];
  }
  return replaced(statement, words, replacements);
}

std::vector<int> parameters_near(std::string_view statement, std::size_t offset) {
  std::multimap<std::size_t, int> by_distance;
  for (const std::string_view word : words_of(statement)) {
    int number = 0;
    if (is_parameter(word)) std::from_chars(word.data() + 1, word.data() + word.size(), number);
    const auto at = static_cast<std::size_t>(word.data() - statement.data());
    // The protocol numbers parameters in 16 bits.
    if (number > 0 && number <= 0xFFFF)
      by_distance.emplace(std::max(at, offset) - std::min(at, offset), number);
  }
  std::vector<int> numbers;
  std::vector<bool> seen(0x10000);
  for (const auto& [distance, number] : by_distance) {
    if (!seen[number]) numbers.push_back(number);
    seen[number] = true;
  }
  return numbers;
}

}  // namespace flashcast::sql
