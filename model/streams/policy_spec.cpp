#include "model/streams/policy_spec.h"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <charconv>

#include "base/archive.h"
#include "base/error.h"
#include "base/text.h"

namespace flashcast::streams {
namespace {

constexpr std::uint64_t kSectorsPerPage = kPageBytes / 512;

std::uint64_t parse_value(const Parameter& parameter, std::string_view digits) {
  const std::string& name = parameter.name;
  const std::uint64_t most = parameter.most;
  std::uint64_t value = 0;
  const auto [end, status] = std::from_chars(digits.begin(), digits.end(), value);
  if (status != std::errc{} || end != digits.end() || value == 0 || value > most) {
    throw Error(fmt::format("{} is {}", name, quote(digits)),
                fmt::format("it must be a whole number from 1 to {}", most));
  }
  if (name == kChunkParameter && (!std::has_single_bit(value) || value < kSectorsPerPage))
    throw Error(fmt::format("{} is {}", name, value), "it must be a power of two from 8 up");
  return value;
}

}  // namespace

Cleaning parse_cleaning(std::string_view name) {
  const std::string word = to_lower(trim(name));
  if (word == "greedy") return Cleaning::greedy;
  if (word == "cost-benefit" || word == "cost_benefit") return Cleaning::cost_benefit;
  throw Error(fmt::format("{} is neither greedy nor cost-benefit", quote(name)));
}

PolicySpec PolicySpec::parse(std::string_view kind, std::string_view parameters) {
  PolicySpec spec{&policy_named(kind)};
  std::vector<std::string> names;
  for (const Parameter& parameter : spec.parameters()) {
    names.push_back(parameter.name);
    spec.values.push_back(parameter.usual);
  }
  std::string words = to_lower(parameters);
  std::ranges::replace(words, '=', ' ');
  const std::vector<std::string> items = split_list(words);
  for (std::size_t i = 0; i < items.size(); i += 2) {
    // Bhimani et al. use both names.
    const auto name =
        std::ranges::find(names, items[i] == "chunk_size" ? kChunkParameter : items[i]);
    if (name == names.end()) {
      throw Error(fmt::format("{} has no parameter {}", spec.name(), quote(items[i])),
                  names.empty() ? "it has none" : fmt::format("it has {}", fmt::join(names, ", ")));
    }
    spec.values[name - names.begin()] = parse_value(spec.parameters()[name - names.begin()],
                                                    i + 1 < items.size() ? items[i + 1] : "");
  }
  return spec;
}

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

PolicySpec PolicySpec::fitted_to(const FlashGeometry& drive) const {
  const std::uint64_t least_chunk_pages = std::bit_ceil((drive.pages - 1) / kind->most_chunks + 1);
  PolicySpec fitted = *this;
  for (std::size_t i = 0; i < values.size(); ++i) {
    const std::string& name = parameters()[i].name;
    if (name == kChunkParameter)
      fitted.values[i] = std::max(values[i], least_chunk_pages * kSectorsPerPage);
    if (name == kStreamsParameter)
      fitted.values[i] = std::min<std::uint64_t>(values[i], drive.streams);
  }
  return fitted;
}

std::optional<std::string> PolicySpec::rounding_on(const FlashGeometry& drive) const {
  if (std::ranges::count(parameters(), kChunkParameter, &Parameter::name) == 0) return std::nullopt;
  const std::uint64_t fitted = fitted_to(drive).value(kChunkParameter);
  if (fitted == value(kChunkParameter)) return std::nullopt;
  return fmt::format(
      "the chunk size of {} is rounded up from {} to {} sectors, to keep its table small on this "
      "drive",
      name(), value(kChunkParameter), fitted);
}

std::vector<std::vector<std::uint64_t>> PolicySpec::grid_on(const FlashGeometry& drive) const {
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

unsigned PolicySpec::streams(const FlashGeometry& drive) const {
  if (std::ranges::count(parameters(), kStreamsParameter, &Parameter::name) > 0)
    return static_cast<unsigned>(value(kStreamsParameter));
  return is(PolicyKind::Role::baseline) ? 1 : drive.streams;
}

void PolicySpec::transfer(Archive& archive, const FlashGeometry& drive) {
  std::string stored = name();
  std::string text = parameters_text();
  archive.text(stored);
  archive.text(text);
  if (archive.loading()) *this = parse(stored, text).fitted_to(drive);
}

unsigned PolicySpec::chunk_shift() const {
  return static_cast<unsigned>(std::countr_zero(value(kChunkParameter) / kSectorsPerPage));
}

}  // namespace flashcast::streams
