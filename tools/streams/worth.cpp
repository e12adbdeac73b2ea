#include "tools/streams/worth.h"

#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <numeric>

#include "agent/streams/worth_report.h"
#include "base/process/parallel.h"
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
  const PolicySpec* best = nullptr;
  for (std::size_t i = 1; i < specs.size(); ++i) {
    const double amplification = results[i].counts.write_amplification();
    if (specs[i].is(PolicyKind::Role::oracle) || amplification >= worth.with_streams ||
        (specs[i].kind->goes_by_hints && !scenario.workload.has_hints && specs.size() > 3))
      continue;
    best = &specs[i];
    worth.with_streams = amplification;
  }
  if (best == nullptr) return std::nullopt;
  worth.policy = best->name();
  const auto with_spare = [&](double spare, std::optional<double>& alone,
                              std::optional<double>& with_streams) {
    FlashGeometry drive = scenario.drive;
    drive.spare = spare;
    const AddressSample sample(drive, scenario.sample.one_in());
    in_parallel(2, [&](std::size_t job, bool /*is_caller*/) {
      (job == 0 ? alone : with_streams) =
          simulate(scenario.workload, drive, sample, job == 0 ? PolicySpec() : *best)
              .counts.write_amplification();
    });
  };
  const PageTrace& workload = scenario.workload;
  worth.spare = scenario.actual_spare();
  with_spare(2 * worth.spare, worth.with_twice_the_spare, worth.with_streams_and_twice_the_spare);
  worth.has_discards = workload.has_discards;
  if (!workload.has_discards && workload.free_share) {
    worth.free_share = *workload.free_share;
    with_spare(spare_with_discards(worth.spare, worth.free_share), worth.with_discards,
               worth.with_streams_and_discards);
  }
  if (workload.lacks_read_ages)
    worth.why_no_read_ages = "the trace was not made with `flashcast record --read-age`";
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
