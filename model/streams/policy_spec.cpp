#include "model/streams/policy_spec.h"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <charconv>

#include "model/archive.h"
#include "model/error.h"
#include "model/text.h"

namespace flashcast::streams {
namespace {

constexpr const char* kChunk = "chunk_size_sector";
constexpr std::uint64_t kSectorsPerPage = kPageBytes / 512;
constexpr std::uint64_t kLargestValue = std::uint64_t{1} << 31;

struct Kind {
  std::string name;
  std::vector<Parameter> parameters{};
  std::uint64_t most_chunks = kMostChunks;
};

const std::vector<Kind>& kinds() {
  static const std::vector<std::uint64_t> kChunks{8,   16,   32,   64,   128, 256,
                                                  512, 1024, 2048, 4096, 8192};
  // The defaults of sfr and mq are where the paper's tuning starts.
  static const std::vector<Kind> kKinds{
      {"none"},
      {"sfr",
       {{kChunk, 4096, kChunks},
        {"decay_sec", 1200, {1, 3, 10, 30, 100, 300, 1200, 3600}},
        {"freq_aging_sec", 36000, {3, 10, 30, 100, 300, 3600, 36000}}},
       kMostChunks / 4},
      {"mq",
       {{kChunk, 2048, kChunks}, {"adjust_ref_cnt", 2, {1, 2, 3, 4, 6, 8, 12, 16, 32, 64}}},
       kMostChunks / 4},
      {"lifetime",
       {{kChunk, 8, {8, 32, 128, 512, 2048}},
        {"streams", kMostStreams, {2, 3, 4, 5, 6, 8, 12, 16}},
        {"horizon", 16, {2, 4, 8, 16, 32}}}},
      {"auto"},
      {"oracle"}};
  return kKinds;
}

const Kind& kind_named(const std::string& name) {
  const auto found = std::ranges::find(kinds(), name, &Kind::name);
  if (found != kinds().end()) return *found;
  throw Error(fmt::format("there is no policy {}", quote(name)),
              fmt::format("there are {}", fmt::join(policy_kinds(), ", ")));
}

std::uint64_t parse_value(const std::string& name, std::string_view digits) {
  const std::uint64_t most = name == "horizon" ? 32 : kLargestValue;
  std::uint64_t value = 0;
  const auto [end, status] = std::from_chars(digits.begin(), digits.end(), value);
  if (status != std::errc{} || end != digits.end() || value == 0 || value > most) {
    throw Error(fmt::format("{} is {}", name, quote(digits)),
                fmt::format("it must be a whole number from 1 to {}", most));
  }
  if (name == kChunk && (!std::has_single_bit(value) || value < kSectorsPerPage))
    throw Error(fmt::format("{} is {}", name, value), "it must be a power of two from 8 up");
  return value;
}

}  // namespace

std::vector<std::string> policy_kinds() {
  std::vector<std::string> names;
  for (const Kind& kind : kinds()) names.push_back(kind.name);
  return names;
}

Cleaning parse_cleaning(std::string_view name) {
  const std::string word = to_lower(trim(name));
  if (word == "greedy") return Cleaning::greedy;
  if (word == "cost-benefit" || word == "cost_benefit") return Cleaning::cost_benefit;
  throw Error(fmt::format("{} is neither greedy nor cost-benefit", quote(name)));
}

PolicySpec PolicySpec::parse(std::string_view kind, std::string_view parameters) {
  PolicySpec spec{to_lower(trim(kind))};
  std::vector<std::string> names;
  for (const Parameter& parameter : spec.parameters()) {
    names.push_back(parameter.name);
    spec.values.push_back(parameter.usual);
  }
  std::string words = to_lower(parameters);
  std::ranges::replace(words, '=', ' ');
  const std::vector<std::string> items = split_list(words);
  for (std::size_t i = 0; i < items.size(); i += 2) {
    // The paper uses both names.
    const auto name = std::ranges::find(names, items[i] == "chunk_size" ? kChunk : items[i]);
    if (name == names.end()) {
      throw Error(fmt::format("{} has no parameter {}", spec.kind, quote(items[i])),
                  names.empty() ? "it has none" : fmt::format("it has {}", fmt::join(names, ", ")));
    }
    spec.values[name - names.begin()] =
        parse_value(*name, i + 1 < items.size() ? items[i + 1] : "");
  }
  return spec;
}

const std::vector<Parameter>& PolicySpec::parameters() const { return kind_named(kind).parameters; }

std::uint64_t PolicySpec::value(std::string_view name) const {
  const std::vector<Parameter>& all = parameters();
  return values.at(std::ranges::find(all, name, &Parameter::name) - all.begin());
}

std::string PolicySpec::parameters_text() const {
  std::string text;
  for (std::size_t i = 0; i < values.size(); ++i)
    text += fmt::format("{}{}={}", i > 0 ? "," : "", parameters()[i].name, values[i]);
  return text;
}

PolicySpec PolicySpec::fitted_to(const Drive& drive) const {
  const std::uint64_t least_chunk_pages =
      std::bit_ceil((drive.pages - 1) / kind_named(kind).most_chunks + 1);
  PolicySpec fitted = *this;
  for (std::size_t i = 0; i < values.size(); ++i) {
    const std::string& name = parameters()[i].name;
    if (name == kChunk) fitted.values[i] = std::max(values[i], least_chunk_pages * kSectorsPerPage);
    if (name == "streams") fitted.values[i] = std::min<std::uint64_t>(values[i], drive.streams);
  }
  return fitted;
}

std::vector<std::vector<std::uint64_t>> PolicySpec::grid_on(const Drive& drive) const {
  std::vector<std::vector<std::uint64_t>> grid(values.size());
  for (std::size_t i = 0; i < values.size(); ++i) {
    PolicySpec varied = *this;
    for (const std::uint64_t step : parameters()[i].grid) {
      varied.values[i] = step;
      const std::uint64_t fitted = varied.fitted_to(drive).values[i];
      if (grid[i].empty() || grid[i].back() != fitted) grid[i].push_back(fitted);
    }
  }
  return grid;
}

unsigned PolicySpec::streams(const Drive& drive) const {
  if (kind == "lifetime") return static_cast<unsigned>(value("streams"));
  return kind == "none" ? 1 : drive.streams;
}

void PolicySpec::transfer(Archive& archive, const Drive& drive) {
  std::string name = kind;
  std::string text = parameters_text();
  archive.text(name);
  archive.text(text);
  if (archive.loading()) *this = parse(name, text).fitted_to(drive);
}

unsigned PolicySpec::chunk_shift() const {
  return static_cast<unsigned>(std::countr_zero(value(kChunk) / kSectorsPerPage));
}

}  // namespace flashcast::streams
