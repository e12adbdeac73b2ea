#include "cli/workload/options.h"

#include <fmt/core.h>

#include <charconv>

#include "model/error.h"
#include "model/text.h"

namespace flashcast::cli {

std::vector<Option> with_scale(std::vector<Option> options) {
  options.insert(options.end(), {{"--duration", "DURATION", "How long a workload runs", "60s"},
                                 {"--noise", "SHARE",
                                  "Random requests to add to it, as a share of the others", "0"},
                                 {"--seed", "N", "The same seed gives the same requests", "1"},
                                 kPatternsOption});
  return options;
}

workload::Scale scale_from(const Arguments& arguments) {
  using workload::Scale;
  const Scale scale{arguments.has("--size") ? arguments.size("--size", Scale::kLargest) : 1U << 30,
                    arguments.duration("--duration").count(), arguments.number("--noise", 0, 10)};
  if (scale.bytes < Scale::kSmallest) throw UsageError("--size: a workload needs at least 1 MiB");
  if (scale.duration_ns > Scale::kLongestNs) throw UsageError("--duration: the limit is 365 days");
  return scale;
}

std::vector<workload::Strand> strands_from(const Arguments& arguments) {
  const workload::Scale scale = scale_from(arguments);
  const workload::Warehouse warehouse(arguments.all("--patterns"));
  std::vector<workload::Pattern> patterns;
  for (const std::string& name : arguments.all("name")) patterns.push_back(warehouse.get(name));
  return strands_of(patterns, scale);
}

std::uint64_t seed_from(const Arguments& arguments) {
  const std::string_view digits = arguments.text("--seed");
  std::uint64_t seed = 0;
  const auto [end, status] = std::from_chars(digits.begin(), digits.end(), seed);
  if (status != std::errc{} || end != digits.end())
    throw UsageError(fmt::format("--seed: {} is not a whole number", quote(digits)));
  return seed;
}

report::Chart draw(std::span<const workload::Strand> strands, const workload::Scale& scale) {
  constexpr double kDots = 6000;
  double requests = 0;
  for (const workload::Strand& strand : strands) requests += static_cast<double>(strand.count);
  const double step = std::max(requests / kDots, 1.0);
  std::vector<report::Series> series{{"read"}, {"write"}};
  for (std::uint64_t seed = 1; const workload::Strand& strand : strands) {
    ++seed;
    for (std::uint64_t dot = 0; static_cast<double>(dot) * step < static_cast<double>(strand.count);
         ++dot) {
      const Request request =
          strand.request(static_cast<std::uint64_t>(static_cast<double>(dot) * step), seed);
      if (request.op != Op::discard)
        series[request.op == Op::read ? 0 : 1].points.emplace_back(request.time_ns, request.offset);
    }
  }
  return draw(series, scale);
}

report::Chart draw(std::span<const report::Series> series, const workload::Scale& scale) {
  return scatter_chart(
      {"time", report::Unit::nanoseconds, 0, static_cast<double>(scale.duration_ns)},
      {"address", report::Unit::bytes, 0, static_cast<double>(scale.bytes)}, series);
}

}  // namespace flashcast::cli
