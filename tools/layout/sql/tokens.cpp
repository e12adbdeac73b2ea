#include "tools/layout/sql/tokens.h"

#include <pg_query.h>
#include <pg_query/pg_query.pb-c.h>

#include <algorithm>
#include <bit>
#include <cctype>
#include <memory>
#include <optional>

#include "base/text.h"

namespace flashcast::sql {
namespace {

struct ScanFailure {
  std::size_t at;
  bool is_unclosed;
};

/// The scanner counts characters, by the length that each first byte announces.
std::size_t offset_of_character(std::string_view text, int number) {
  std::size_t offset = 0;
  for (; number > 1 && offset < text.size(); --number) {
    const int ones = std::countl_one(static_cast<unsigned char>(text[offset]));
    offset += ones >= 2 && ones <= 4 ? ones : 1;
  }
  return std::min(offset, text.size());
}

std::optional<ScanFailure> append_tokens(std::string_view text,
                                         std::vector<std::string_view>& tokens) {
  PgQueryScanResult result = pg_query_scan(std::string(text).c_str());
  const auto free_result = [](PgQueryScanResult* done) { pg_query_free_scan_result(*done); };
  const std::unique_ptr<PgQueryScanResult, decltype(free_result)> owner(&result, free_result);
  if (result.error != nullptr) {
    return ScanFailure{
        std::min(offset_of_character(text, result.error->cursorpos), text.size() - 1),
        std::string_view(result.error->message).starts_with("unterminated")};
  }
  PgQuery__ScanResult* list = pg_query__scan_result__unpack(
      nullptr, result.pbuf.len, reinterpret_cast<const std::uint8_t*>(result.pbuf.data));
  for (std::size_t i = 0; list != nullptr && i < list->n_tokens; ++i) {
    // The ends that it gives are wrong for some kinds of token.
    const auto start = static_cast<std::size_t>(list->tokens[i]->start);
    const std::size_t next = i + 1 < list->n_tokens ? list->tokens[i + 1]->start : text.size();
    const std::string_view token = text.substr(start, next - start);
    tokens.push_back(
        token.substr(0, std::max<std::size_t>(token.find_last_not_of(" \t\r\n\f") + 1, 1)));
  }
  pg_query__scan_result__free_unpacked(list, nullptr);
  return std::nullopt;
}

}  // namespace

Scanned scan(std::string_view text) {
  constexpr int kMostOddTokens = 1000;
  Scanned scanned;
  text = text.substr(0, text.find('\0'));
  for (std::size_t done = 0, odd = 0; done < text.size(); ++odd) {
    const std::string_view rest = text.substr(done);
    std::optional<ScanFailure> failure = append_tokens(rest, scanned.tokens);
    if (!failure) break;
    // A bad escape is reported within its string, which the shorter text then leaves open.
    while (failure->at > 0) {
      const std::optional<ScanFailure> earlier =
          append_tokens(rest.substr(0, failure->at), scanned.tokens);
      if (!earlier) break;
      failure = earlier;
    }
    if (failure->is_unclosed || odd == kMostOddTokens) {
      scanned.unclosed_at = done + failure->at;
      break;
    }
    const auto* end = std::find_if(rest.begin() + failure->at + 1, rest.end(), [](unsigned char c) {
      return std::isalnum(c) == 0 && c != '_';
    });
    scanned.tokens.emplace_back(rest.begin() + failure->at, end);
    done = end - text.begin();
  }
  return scanned;
}

bool is_comment(std::string_view token) {
  return token.starts_with("--") || token.starts_with("/*");
}

std::vector<std::string_view> words_of(std::string_view text) {
  std::vector<std::string_view> words = scan(text).tokens;
  std::erase_if(words, is_comment);
  return words;
}

bool is_parameter(std::string_view token) {
  return token.size() > 1 && token[0] == '$' &&
         token.find_first_not_of("0123456789", 1) == token.npos;
}

std::string identifier_of(std::string_view word) {
  if (word.size() < 2 || word[0] != '"') return to_lower(word);
  std::string name;
  for (std::size_t i = 1; i + 1 < word.size(); i += word[i] == '"' ? 2 : 1) name += word[i];
  return name;
}

}  // namespace flashcast::sql
