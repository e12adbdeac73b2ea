#include "model/streams/write_kind.h"
#include "model/request.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "base/text.h"

namespace flashcast::streams {
namespace {

constexpr std::uint32_t kPatternSeed = 2166136261U;
constexpr std::uint32_t kFileSeed = 1;
constexpr std::uint32_t kFamilySeed = 3;
constexpr std::uint32_t kPrime = 16777619;
/// The second class of read ages starts at twice 2^20 ns.
constexpr unsigned kYoungestShift = 20;

/// The first two hints are "unset" and "none".
bool says_something(unsigned hint) { return hint >= 2 && hint < kHintNames.size(); }

/// FNV-1a, with the zero that ends the name.
std::uint32_t with_name(std::uint32_t hash, std::string_view name) {
  for (const char letter : name) hash = (hash ^ static_cast<std::uint8_t>(letter)) * kPrime;
  return hash * kPrime;
}

/// From the name to the folder, as the probes meet them.
std::uint32_t hash_of_path(std::uint32_t hash, std::string_view path) {
  const std::size_t slash = path.find('/');
  hash = with_name(hash, path.substr(slash + 1));
  return (slash == path.npos ? hash : with_name(hash, path.substr(0, slash))) | 1;
}

/// Replaces the file's own name, up to its last dot.
std::string with_stem(std::string path, std::string_view stem) {
  const std::size_t name = path.rfind('/') + 1;
  const std::size_t dot = path.rfind('.');
  return path.replace(name, dot == path.npos || dot < name ? path.npos : dot - name, stem);
}

std::string writer_of(const Source& source) {
  if (source.process == source_name::kOther) return {};
  return without_numbers(source.thread.empty() ? source.process : source.thread);
}

}  // namespace

std::string without_numbers(std::string_view name) {
  constexpr std::size_t kLongHexadecimal = 8;
  constexpr std::string_view kDigits = "0123456789";
  const auto run_of = [&](std::string_view letters) {
    return name.substr(0, name.find_first_not_of(letters));
  };
  std::string pattern;
  while (!name.empty()) {
    std::string_view number = run_of("0123456789abcdefABCDEF");
    if (number.size() < kLongHexadecimal || number.find_first_of(kDigits) == number.npos)
      number = run_of(kDigits);
    pattern += number.empty() ? name.front() : '#';
    name.remove_prefix(std::max<std::size_t>(number.size(), 1));
  }
  return pattern;
}

std::string file_name(const Source& source) {
  std::string_view path = source.file;
  using namespace source_name;
  if (std::ranges::count(std::array{kRawDevice, kSwap, kParity, kResync, kOther}, path) > 0)
    return {};
  if (path.starts_with(".../")) path.remove_prefix(3);
  if (const std::size_t last = path.rfind('/'); last != path.npos)
    path.remove_prefix(last == 0 ? 1 : path.rfind('/', last - 1) + 1);
  return std::string(path);
}

Source family_of(Source source) {
  source.file = with_stem(source.file, "*");
  return source;
}

std::string pattern_name(const Source& source) { return without_numbers(file_name(source)); }

std::string kind_name(const Source& source, unsigned hint) {
  const std::string file = pattern_name(source);
  const std::string writer = writer_of(source);
  const std::string name = file.empty() || writer.empty() ? file + writer : file + " by " + writer;
  return says_something(hint) ? name + ", hinted " + std::string(kHintNames[hint]) : name;
}

std::string read_age_name(unsigned read_age) {
  if (read_age == kAnyReadAge) return ", after reading";
  return ", after reading files under " +
         format_duration(std::ldexp(1.0, static_cast<int>(kYoungestShift + read_age))) + " old";
}

WriteKind kind_of(const Source& source) {
  WriteKind kind;
  if (const std::string file = file_name(source); !file.empty()) {
    kind.pattern = hash_of_path(kPatternSeed, without_numbers(file));
    kind.file = hash_of_path(kFileSeed, file);
  }
  const std::string writer = writer_of(source);
  if (kind.pattern != 0 || !writer.empty()) kind.kind = with_name(kind.pattern, writer) | 1;
  if (kind.pattern != 0 && source.file != source_name::kMetadata) {
    kind.family = hash_of_path(kFamilySeed, without_numbers(with_stem(file_name(source), "")));
    kind.family_kind = with_name(kind.family, writer) | 1;
  }
  return kind;
}

WriteKind with_hint(WriteKind kind, unsigned hint) {
  if (!says_something(hint)) return kind;
  kind.kind = (kind.kind ^ hint) * kPrime | 1;
  if (kind.family != 0) kind.family_kind = (kind.family_kind ^ hint) * kPrime | 1;
  kind.hint = static_cast<std::uint8_t>(hint);
  return kind;
}

WriteKind with_read_age(WriteKind kind, std::int64_t read_age_ns) {
  if (read_age_ns < 0 || kind.kind == 0) return kind;
  kind.read_age = static_cast<std::uint8_t>(
      std::bit_width(static_cast<std::uint64_t>(read_age_ns) >> kYoungestShift | 1));
  return kind;
}

std::uint32_t aged_kind(const WriteKind& kind, unsigned read_age) {
  return kind.read_age == 0 || kind.kind == 0 ? 0 : (kind.kind ^ read_age << 8) * kPrime | 1;
}

}  // namespace flashcast::streams
