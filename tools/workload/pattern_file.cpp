#include <fmt/format.h>
#include <toml++/toml.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "base/error.h"
#include "base/text.h"
#include "tools/workload/warehouse.h"

namespace flashcast::workload {
namespace {

constexpr std::size_t kMostJobs = 4000;
constexpr std::uint64_t kLargestRequest = std::uint64_t{64} << 20;

using Value = toml::node;
using KeyReaders = std::map<std::string, std::function<void(const Value&)>>;

/// It names its place already.
class PlacedError : public Error {
  using Error::Error;
};

std::string text_in(const Value& value) {
  if (!value.is_string()) throw Error("it must be some text in quotes");
  return std::string(trim(value.as_string()->get()));
}

double number_in(const Value& value, double least, double most) {
  const std::optional<double> number = value.is_string()   ? parse_number(text_in(value))
                                       : value.is_number() ? value.value<double>()
                                                           : std::nullopt;
  if (!number || !(*number >= least && *number <= most))
    throw Error(fmt::format("it must be a number from {} to {}", least, most));
  return *number;
}

unsigned count_in(const Value& value) {
  const double count = number_in(value, 1, 1000);
  if (count != std::floor(count)) throw Error("it must be a whole number");
  return static_cast<unsigned>(count);
}

std::vector<double> numbers_in(const Value& value, double least, double most) {
  if (!value.is_array()) throw Error("it must be a list in brackets");
  std::vector<double> numbers;
  for (const Value& item : *value.as_array()) numbers.push_back(number_in(item, least, most));
  return numbers;
}

Span span_in(const Value& value) {
  const std::vector<double> ends = numbers_in(value, 0, 1);
  if (ends.size() != 2 || ends[0] >= ends[1])
    throw Error("it must be two rising shares, such as [0.25, 0.5]");
  return {ends[0], ends[1]};
}

std::uint64_t whole_pages(std::uint64_t bytes, std::uint64_t least, std::uint64_t most) {
  if (bytes % kAlignment == 0 && bytes >= least && bytes <= most) return bytes;
  throw Error(fmt::format("it must be a multiple of 4 KiB, up to {}",
                          format_size(static_cast<double>(most))));
}

std::uint64_t bytes_in(const Value& value) {
  return value.is_string() ? parse_size(text_in(value))
                           : static_cast<std::uint64_t>(number_in(value, 0, 1e15));
}

std::vector<Job::Size> sizes_in(const Value& value) {
  if (!value.is_table()) return {{whole_pages(bytes_in(value), 1, kLargestRequest), 1}};
  std::vector<Job::Size> sizes;
  for (const auto& [size, weight] : *value.as_table())
    sizes.push_back(
        {whole_pages(parse_size(size.str()), 1, kLargestRequest), number_in(weight, 1e-6, 1e9)});
  if (sizes.empty()) throw Error("it must have a size");
  return sizes;
}

std::vector<double> density_in(const Value& value) {
  std::vector<double> density = numbers_in(value, 0, 1e12);
  if (density.empty() || 100 % density.size() != 0 || std::ranges::max(density) < 1e-6)
    throw Error("it must have 2, 4, 5, 10, 20, 25, 50 or 100 weights, not all zero");
  return density;
}

template <typename Choice>
Choice choice_in(const Value& value, const std::map<std::string, Choice>& choices) {
  const auto found = choices.find(to_lower(text_in(value)));
  if (found != choices.end()) return found->second;
  std::string names;
  for (const auto& choice : choices) names += (names.empty() ? "" : ", ") + choice.first;
  throw Error("it must be one of " + names);
}

/// Moved by `by`, and round to the other end where it would not fit.
Span shifted(const Span& span, double by) {
  const double room = 1 - span.length() + 1e-9;
  const double from = span.from + by + 1e-10 - room * std::floor((span.from + by + 1e-10) / room);
  return {from, std::min(from + span.length(), 1.0)};
}

class PatternReader {
 public:
  PatternReader(const std::string& place, const std::function<Pattern(const std::string&)>& use)
      : place_(place), use_(use) {}

  Pattern read(const toml::table& file) {
    read_fields(
        file,
        {{"title", [&](const Value& v) { pattern_.title = text_in(v); }},
         {"description", [&](const Value& v) { pattern_.description = text_in(v); }},
         {"kind",
          [&](const Value& v) {
            pattern_.application = choice_in<bool>(v, {{"pattern", false}, {"application", true}});
          }},
         {"job", [&](const Value& v) { for_each_table(v, &PatternReader::read_job); }},
         {"use", [&](const Value& v) { for_each_table(v, &PatternReader::read_use); }}});
    if (pattern_.jobs.empty()) throw Error(place_ + " has no [[job]] and no [[use]]");
    return pattern_;
  }

 private:
  void read_fields(const toml::table& table, const KeyReaders& fields) const {
    std::set<std::string> seen;
    for (const auto& [written, value] : table) {
      const std::string key = to_lower(written.str());
      const std::string place = fmt::format("{}, line {}", place_, written.source().begin.line);
      if (!fields.contains(key)) {
        std::vector<std::string> keys;
        for (const auto& field : fields) keys.push_back(field.first);
        throw PlacedError(fmt::format("{}: there is no key {}", place, quote(key)),
                          fmt::format("the nearest is '{}'", nearest(key, keys)));
      }
      try {
        if (!seen.insert(key).second && !value.is_array_of_tables()) throw Error("it is set twice");
        fields.at(key)(value);
      } catch (const PlacedError&) {
        throw;
      } catch (const Error& error) {
        throw PlacedError(fmt::format("{}: {}: {}", place, key, error.what()));
      }
    }
  }

  void for_each_table(const Value& value, void (PatternReader::*read_one)(const toml::table&)) {
    if (value.is_table()) return (this->*read_one)(*value.as_table());
    if (!value.is_array_of_tables()) throw Error("it must be a heading in double brackets");
    for (const Value& item : *value.as_array()) (this->*read_one)(*item.as_table());
  }

  void read_job(const toml::table& table) {
    Job job;
    unsigned copies = 1;
    double region_step = 0;
    double time_step = 0;
    read_fields(
        table,
        {{"op",
          [&](const Value& v) {
            job.op = choice_in<Op>(
                v, {{"read", Op::read}, {"write", Op::write}, {"discard", Op::discard}});
          }},
         {"order",
          [&](const Value& v) {
            job.order = choice_in<Order>(v, {{"random", Order::random},
                                             {"sequential", Order::sequential},
                                             {"sweep", Order::sweep}});
          }},
         {"size", [&](const Value& v) { job.sizes = sizes_in(v); }},
         {"iops", [&](const Value& v) { job.iops = number_in(v, 1e-9, 1e8); }},
         {"region", [&](const Value& v) { job.region = span_in(v); }},
         {"time", [&](const Value& v) { job.time = span_in(v); }},
         {"density", [&](const Value& v) { job.density = density_in(v); }},
         {"jump",
          [&](const Value& v) { job.jump = whole_pages(bytes_in(v), 0, std::uint64_t{1} << 40); }},
         {"bursts", [&](const Value& v) { job.bursts = count_in(v); }},
         {"active", [&](const Value& v) { job.active = span_in(v); }},
         {"copies", [&](const Value& v) { copies = count_in(v); }},
         {"region_step", [&](const Value& v) { region_step = number_in(v, -1, 1); }},
         {"time_step", [&](const Value& v) { time_step = number_in(v, -1, 1); }}});
    if (job.order != Order::random && (!job.density.empty() || job.sizes.size() > 1))
      refuse(table, "only a random job can have a density or several sizes");
    if (job.order != Order::sequential && job.jump > 0)
      refuse(table, "only a sequential job can have a jump");
    for (unsigned copy = 0; copy < copies; ++copy) {
      Job moved = job;
      moved.region = shifted(job.region, copy * region_step);
      moved.time = shifted(job.time, copy * time_step);
      add(table, std::move(moved));
    }
  }

  void read_use(const toml::table& table) {
    Pattern used;
    Span region;
    Span time;
    double rate = 1;
    read_fields(table, {{"pattern", [&](const Value& v) { used = use_(text_in(v)); }},
                        {"region", [&](const Value& v) { region = span_in(v); }},
                        {"time", [&](const Value& v) { time = span_in(v); }},
                        {"rate", [&](const Value& v) { rate = number_in(v, 1e-9, 1e6); }}});
    if (used.jobs.empty()) refuse(table, "it names no pattern");
    for (const Job& job : used.jobs) add(table, placed(job, region, time, rate));
  }

  void add(const toml::table& table, Job job) {
    if (pattern_.jobs.size() == kMostJobs)
      refuse(table, "there are more than the limit of 4,000 jobs");
    pattern_.jobs.push_back(std::move(job));
  }

  [[noreturn]] void refuse(const toml::table& table, const char* cause) const {
    throw PlacedError(fmt::format("{}, line {}: {}", place_, table.source().begin.line, cause));
  }

  const std::string& place_;
  const std::function<Pattern(const std::string&)>& use_;
  Pattern pattern_;
};

}  // namespace

Pattern parse_pattern(const std::string& place, const std::string& text,
                      const std::function<Pattern(const std::string&)>& use) {
  try {
    return PatternReader(place, use).read(toml::parse(text));
  } catch (const toml::parse_error& error) {
    throw Error(fmt::format("{}, line {}: this is not valid TOML: {}", place,
                            error.source().begin.line, error.description()));
  }
}

}  // namespace flashcast::workload
