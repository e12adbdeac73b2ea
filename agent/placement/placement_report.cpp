#include "agent/placement/placement_report.h"

#include <cmath>
#include <nlohmann/json.hpp>

#include <fmt/chrono.h>

#include "base/text.h"

namespace flashcast {

Json move_json(const placement::Move& move) {
  return {{"workload", move.workload},
          {"from", move.from},
          {"to", move.to},
          {"saving", move.saving},
          {"saving_share", move.saving_share},
          {"reason", move.reason}};
}

Json workload_json(const placement::Workload& workload) {
  return {{"size_gb", workload.size_gb},
          {"iops", workload.iops},
          {"write_ratio", workload.write_ratio},
          {"write_gb_per_day", workload.write_gb_per_day},
          {"sequential_ratio", workload.sequential_ratio}};
}

Json placement_json(const PoolAdvice& placement, std::size_t index) {
  const placement::MeasuredDrive& drive = placement.drives[index];
  const placement::Hints& hints = placement.hints;
  const placement::Tenancy& tenancy = hints.pool[index];
  const char* why_no_date = drive.why_no_date();
  const double days = why_no_date == nullptr ? tenancy.wear_out_day().value_or(-1) : -1;
  const auto positive = [](double value) { return value > 0 ? Json(value) : Json(); };
  Json json{
      {"unix_time", placement.unix_s},
      {"worn_gb", drive.worn_gb},
      {"write_limit_gb", drive.write_limit_gb},
      {"write_gb_per_day", tenancy.offered_gb_per_day},
      {"sequential_ratio", tenancy.sequential_ratio()},
      {"waf", tenancy.write_amplification()},
      {"wear_source", drive.wear_from},
      {"limit_source", drive.limit_from},
      {"waf_source", drive.curve_from},
      {"days_left", days >= 0 ? Json(days) : Json()},
      {"wear_out_at", days >= 0 ? Json(placement.unix_s + std::llround(days * 86'400)) : Json()},
      {"why_no_date", why_no_date != nullptr ? Json(why_no_date) : Json()},
      {"tco_per_gb", positive(drive.priced ? tenancy.bill().per_gb() : 0)},
      {"pool_tco_per_gb", positive(hints.bill.per_gb())},
      {"read_ns", positive(std::round(drive.read_ns))},
      {"write_ns", positive(std::round(drive.write_ns))},
      {"best_drive", hints.best_drive.empty() ? Json() : Json(hints.best_drive)},
      {"best_drive_reason", hints.best_reason},
      {"moves", Json::array()},
      {"workloads", Json::object()}};
  for (const placement::Move& move : hints.moves) {
    if (move.from == drive.name) json["moves"].push_back(move_json(move));
  }
  for (const placement::Workload& workload : drive.workloads) {
    json["workloads"][workload.name] = workload_json(workload);
  }
  return json;
}

std::string wear_out_date(const Json& placement) {
  if (placement.value("why_no_date", Json()).is_string()) return "unknown";
  if (placement.at("days_left").is_null()) return "never";
  if (placement["days_left"] == 0) return "already";
  if (placement["days_left"] > 36'500) return "in over 100 years";
  return fmt::format("{:%F}", fmt::localtime(placement.at("wear_out_at").get<std::time_t>()));
}

std::string describe_move(const Json& move) {
  return printable(
      fmt::format("move {} from {} to {} to save {:.0f}, or {:.1f}% of the pool's cost",
                  move.at("workload").get<std::string>(), move.at("from").get<std::string>(),
                  move.at("to").get<std::string>(), move.at("saving").get<double>(),
                  100 * move.at("saving_share").get<double>()));
}

}  // namespace flashcast
