#include "tools/streams/worth.h"

#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <numeric>

#include "agent/streams/worth_report.h"
#include "base/text.h"

namespace flashcast::streams {
namespace {

constexpr std::size_t kMostKindsShown = 12;

std::uint64_t total_of(std::span<const std::uint64_t> pages) {
  return std::accumulate(pages.begin(), pages.end(), std::uint64_t{0});
}

}  // namespace

std::optional<Worth> worth_of(const Scenario& scenario, std::span<const PolicySpec> specs,
                              std::span<const Simulated> results) {
  if (scenario.workload.loops > 1 || scenario.drive_writes() < Worth::kFewestDriveWrites)
    return std::nullopt;
  Worth worth{"", HUGE_VAL, results.front().counts.write_amplification()};
  for (std::size_t i = 1; i < specs.size(); ++i) {
    const double amplification = results[i].counts.write_amplification();
    if (specs[i].is(PolicyKind::Role::oracle) || amplification >= worth.with_streams) continue;
    worth.policy = specs[i].name();
    worth.with_streams = amplification;
  }
  if (worth.policy.empty()) return std::nullopt;
  const auto with_spare = [&](double spare) {
    FlashGeometry drive = scenario.drive;
    drive.spare = spare;
    return simulate(scenario.workload, drive, AddressSample(drive, scenario.sample.one_in()), {})
        .counts.write_amplification();
  };
  const PageTrace& workload = scenario.workload;
  worth.spare = scenario.actual_spare();
  worth.with_twice_the_spare = with_spare(2 * worth.spare);
  worth.has_discards = workload.has_discards;
  if (!workload.has_discards && workload.free_share) {
    worth.free_share = *workload.free_share;
    worth.with_discards = with_spare(spare_with_discards(worth.spare, worth.free_share));
  }
  if (workload.duration_ns > 0)
    worth.drive_writes_per_day =
        scenario.drive_writes() * 86'400e9 / static_cast<double>(workload.duration_ns);
  return worth;
}

Json add_verdict(const std::optional<Worth>& worth, report::Report& report) {
  if (!worth) {
    report.prose(
        "There is no verdict: that takes a policy, and a trace that writes the drive over twice "
        "without looping.");
    return {};
  }
  Json json = to_json(*worth);
  report.prose(json["message"].get<std::string>());
  return json;
}

Json add_kinds(const Scenario& scenario, const Simulated& result, report::Report& report) {
  std::vector<std::pair<std::uint32_t, std::span<const std::uint64_t>>> kinds(
      result.kind_pages.begin(), result.kind_pages.end());
  std::ranges::stable_sort(kinds, std::greater(),
                           [](const auto& kind) { return total_of(kind.second); });
  double all = 0;
  for (const auto& [kind, pages] : kinds) all += static_cast<double>(total_of(pages));
  kinds.resize(std::min(kinds.size(), kMostKindsShown));
  Json json = Json::array();
  report::Table table{{"kind of write", "share", "streams, with a tenth of it or more"}};
  for (const auto& [kind, pages] : kinds) {
    const auto named = scenario.workload.kind_names.find(kind);
    const std::string name = named == scenario.workload.kind_names.end() ? "" : named->second;
    const auto total = static_cast<double>(total_of(pages));
    json.push_back({{"kind", name},
                    {"share", total / all},
                    {"pages_by_stream", pages.first(result.stream_pages.size())}});
    table.rows.push_back({name.empty() ? "unknown, by address" : name, report::percent(total / all),
                          main_streams(std::vector<double>(pages.begin(), pages.end()))});
  }
  if (!table.rows.empty()) report.table(table);
  return json;
}

}  // namespace flashcast::streams
