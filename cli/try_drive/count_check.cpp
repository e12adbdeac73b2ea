#include "cli/try_drive/count_check.h"

#include <nlohmann/json.hpp>
#include <sstream>

namespace flashcast::cli {
namespace {

struct CountedFigure {
  const char* name;
  const char* in_status;
  std::size_t column;  ///< Of /sys/block/*/stat.
  bool is_bytes;
};

// Writes go by bytes, as the kernel also counts the empty write that carries a flush.
constexpr std::array<CountedFigure, CountReading::kFigures> kCountedFigures{
    {{"reads", "/issued/read", 0, false},
     {"read_bytes", "/issued_bytes/read", 2, true},
     {"written_bytes", "/issued_bytes/write", 6, true},
     {"syncs", "/issued/sync", 15, false},
     {"discards", "/issued/discard", 11, false}}};

CountReading::Figures kernel_figures(const Disk& disk) {
  CountReading::Figures figures{};
  for (const std::string& path : disk.paths) {
    std::istringstream line(Sysfs().attribute(path, "stat"));
    std::array<double, 17> columns{};
    for (double& column : columns) line >> column;
    for (std::size_t i = 0; i < figures.size(); ++i)
      figures[i] += columns[kCountedFigures[i].column] * (kCountedFigures[i].is_bytes ? 512 : 1);
  }
  return figures;
}

}  // namespace

CountReading::CountReading(const Connection& daemon, const Disk& disk)
    : kernel_before(kernel_figures(disk)) {
  const Json status = fetch_status(daemon);
  kernel_after = kernel_figures(disk);
  if (!status.at("devices").contains(disk.name)) throw Error(disk.name + " has gone away");
  const Json& device = status["devices"][disk.name];
  const double in_flight = device.at("in_flight");
  const auto largest =
      static_cast<double>(1024 * Sysfs().number(disk.name, "queue/max_sectors_kb"));
  for (std::size_t i = 0; i < kFigures; ++i) {
    traced[i] = device.at(Json::json_pointer(kCountedFigures[i].in_status));
    unsettled[i] = in_flight * (kCountedFigures[i].is_bytes ? largest : 1);
  }
  for (const Json& count : device.at("issued")) requests += count.get<double>();
  dropped_events = device.at("dropped");
  skipped_events = status.at("skipped_events");
  cpu_seconds = status.at("cpu_seconds");
  pipeline_seconds = device.at("cpu_seconds");
  resident_bytes = status.at("resident_bytes");
}

Json compare_counts(const CountReading& first, const CountReading& last,
                    bool kernel_keeps_statistics) {
  Json figures;
  bool all_agree = true;
  bool any_grew = false;
  for (std::size_t i = 0; i < CountReading::kFigures; ++i) {
    const double traced = last.traced[i] - first.traced[i];
    const double least = last.kernel_before[i] - first.kernel_after[i] - first.unsettled[i];
    const double most = last.kernel_after[i] - first.kernel_before[i] + last.unsettled[i];
    const bool agrees = least <= traced && traced <= most;
    all_agree &= agrees;
    any_grew |= traced > 0 || least > 0;
    figures[kCountedFigures[i].name] = {
        {"flashcast", std::llround(traced)},
        {"kernel", std::llround(last.kernel_after[i] - first.kernel_after[i])},
        {"unexplained", std::llround(std::max({least - traced, traced - most, 0.0}))},
        {"agree", kernel_keeps_statistics ? Json(agrees) : Json()}};
  }
  return {{"agree", kernel_keeps_statistics && any_grew ? Json(all_agree) : Json()},
          {"kernel_keeps_statistics", kernel_keeps_statistics},
          {"figures", figures},
          {"dropped_events", std::llround(last.dropped_events - first.dropped_events)},
          {"skipped_events", std::llround(last.skipped_events - first.skipped_events)}};
}

}  // namespace flashcast::cli
