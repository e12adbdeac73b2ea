#include "cli/demo/scoreboard.h"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "base/text.h"

namespace flashcast::cli {
namespace {

constexpr const char* kScoreRow = "{:>4} {:>9}  {:<8} {:>9} {:>9}  {:>9} {:>15}";

}  // namespace

std::string Scoreboard::heading() {
  return fmt::format("{:26}{:-^18}  {:-^25}\n", "", " mean latency ", " mean error ") +
         fmt::format(kScoreRow, "time", "requests", "model", "measured", "predicted", "flashcast",
                     "moving average");
}

std::optional<std::string> Scoreboard::add(const Json& summary) {
  const Json& total = summary.at("total");
  const std::uint64_t version = summary.at("model_version");
  // In the second of the first swap, both answered.
  if (version == 0 || version_ > 0) (version == 0 ? untrained_ : trained_).add(total);
  version_ = version;
  idle_seconds_ = total.at("requests") == 0 ? idle_seconds_ + 1 : 0;
  if (idle_seconds_ > 0) return std::nullopt;

  ++seconds_;
  for (const Op op : kPredictedOps)
    requests_[op] +=
        summary.at("operations").at(std::string(name_of(op))).at("requests").get<std::uint64_t>();
  errors_[0].points.emplace_back(1e9 * seconds_, total.value("mean_error_ns", 0.0));
  errors_[1].points.emplace_back(1e9 * seconds_, total.value("moving_average_error_ns", 0.0));
  row_.add(total);
  if (seconds_ % 2 != 0 || row_.requests() == 0) return std::nullopt;
  const ErrorTally row = std::exchange(row_, {});
  return fmt::format(kScoreRow, fmt::format("{} s", seconds_), row.requests(),
                     version == 0 ? "none yet" : fmt::format("model {}", version),
                     format_duration(row.measured_ns()), format_duration(row.predicted_ns()),
                     format_duration(row.error_ns()), format_duration(row.average_error_ns()));
}

Json Scoreboard::json() const {
  Json json{{"model_version", version_}, {"before", untrained_.json()}, {"after", trained_.json()}};
  for (const Op op : kPredictedOps) json["requests"][std::string(name_of(op))] = requests_[op];
  return json;
}

report::Chart Scoreboard::chart() const {
  double highest = 1;
  for (const report::Series& series : errors_) {
    for (const auto& [time, error] : series.points) highest = std::max(highest, error);
  }
  return report::line_chart({"time", report::Unit::nanoseconds, 0, 1e9 * seconds_},
                            {"mean error", report::Unit::nanoseconds, 0, 1.05 * highest}, errors_);
}

}  // namespace flashcast::cli
