#include "daemon/stages/health/report.h"

#include <cmath>
#include <nlohmann/json.hpp>

#include "daemon/snapshot/exposition.h"

namespace flashcast {

std::string describe_slowdown(Op op, const Slowdown& slowdown) {
  return fmt::format("{}s take {:.1f} times as long as they used to under the same load",
                     name_of(op), slowdown.factor);
}

Json HealthReport::alerts_json() const {
  Json json = Json::array();
  for (const Op op : kPredictedOps) {
    const std::optional<Slowdown>& slowdown = alerts[op];
    if (!slowdown) continue;
    json.push_back({{"kind", "slow_drive"},
                    {"op", name_of(op)},
                    {"slowdown", std::round(slowdown->factor * 100) / 100},
                    {"since", unix_s - (now_ns - slowdown->since_ns) / 1'000'000'000},
                    {"since_ns", slowdown->since_ns},
                    {"raised_ns", slowdown->raised_ns},
                    {"message", describe_slowdown(op, *slowdown)}});
  }
  return json;
}

void HealthReport::add_to_status(Json& status, bool /*with_names*/) const {
  status.update({{"reference_classes", reference_classes}, {"alerts", alerts_json()}});
}

void HealthReport::add_to_metrics(Exposition& out, const std::string& device) const {
  for (const Op op : kPredictedOps) {
    const std::string labels = device + ',' + label("op", name_of(op));
    const std::optional<Slowdown>& alert = alerts[op];
    out.gauge("flashcast_slow_drive",
              "1 while the drive is slower than it used to be under the same load.", labels,
              alert.has_value());
    out.gauge("flashcast_slowdown_ratio", "How many times slower, during an alert; otherwise 1.",
              labels, alert ? alert->factor : 1);
    out.gauge("flashcast_slowdown_duration_seconds", "For how long, during an alert; otherwise 0.",
              labels, alert ? static_cast<double>(now_ns - alert->since_ns) / 1e9 : 0);
  }
}

}  // namespace flashcast
