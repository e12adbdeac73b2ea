#include "tools/streams/scenario_report.h"

#include <fmt/core.h>

#include <cmath>
#include <nlohmann/json.hpp>

#include "base/text.h"

namespace flashcast::streams {

Json to_json(const Scenario& scenario) {
  return {{"trace", scenario.name},
          {"simulated", true},
          {"logical_bytes", scenario.drive.pages * kPageBytes},
          {"spare", scenario.actual_spare()},
          {"sample", scenario.sample.one_in()},
          {"drive_writes", scenario.drive_writes()},
          {"block_pages", scenario.drive.block_pages},
          {"warnings", scenario.warnings()}};
}

Json to_json(const PolicySpec& spec) {
  Json parameters = Json::object();
  for (std::size_t i = 0; i < spec.values.size(); ++i)
    parameters[spec.parameters()[i].name] = spec.values[i];
  return {{"policy", spec.name()}, {"parameters", parameters}};
}

Json to_json(const Simulated& result) {
  Json json{{"waf", result.counts.write_amplification()},
            {"written_pages", result.counts.written},
            {"copied_pages", result.counts.copied},
            {"erased_blocks", result.counts.erased},
            {"pages_by_stream", result.stream_pages},
            {"p50_ns", std::llround(result.latency_ns[0])},
            {"p90_ns", std::llround(result.latency_ns[1])},
            {"p99_ns", std::llround(result.latency_ns[2])},
            {"p9999_ns", std::llround(result.latency_ns[3])},
            {"bytes_per_second", std::llround(result.bytes_per_second)},
            {"switches", Json::array()}};
  for (const auto& [share, to] : result.switches) {
    json["switches"].push_back(to_json(to));
    json["switches"].back()["at"] = share;
  }
  return json;
}

void add_warnings(std::span<const Scenario> scenarios, std::span<const PolicySpec> specs,
                  report::Report& report, Json& json) {
  json["warnings"] = Json::array();
  for (const Scenario& scenario : scenarios) {
    for (const std::string& warning : scenario.warnings()) json["warnings"].push_back(warning);
    for (const PolicySpec& spec : specs) {
      if (const auto rounding = spec.rounding_on(scenario.drive))
        json["warnings"].push_back(scenario.name + ": " + *rounding);
    }
  }
  for (const Json& warning : json["warnings"])
    report.prose("Warning: " + warning.get<std::string>() + ".");
}

std::string describe(const Scenario& scenario) {
  const FlashGeometry& drive = scenario.drive;
  return fmt::format(
      "A drive of {} with {:.1f}% spare, {} streams and erase units of {}, written over {:.3g} "
      "times{}.",
      format_size(static_cast<double>(drive.pages * kPageBytes)), 100 * scenario.actual_spare(),
      drive.streams, format_size(static_cast<double>(drive.block_pages * kPageBytes)),
      scenario.drive_writes(),
      scenario.sample.one_in() > 1
          ? fmt::format("; one part in {} is simulated", scenario.sample.one_in())
          : "");
}

}  // namespace flashcast::streams
