#include <fmt/core.h>

#include <cmath>
#include <nlohmann/json.hpp>

#include "base/report/charts.h"
#include "tools/common/findings.h"
#include "tools/place/commands/commands.h"
#include "tools/place/sheets.h"

namespace flashcast::placement {
namespace {

int run_curve(const Arguments& arguments) {
  const bool simulated = arguments.has("--simulate");
  if (simulated == arguments.has("measurements"))
    throw UsageError("give a file of measurements, or --simulate");
  Findings findings(arguments);
  std::optional<OutputFile> output = optional_output(arguments);
  const std::vector<CurvePoint> points = simulated
                                             ? simulate_curve(arguments.number("--spare", 0.03, 1))
                                             : read_curve_points(arguments.text("measurements"));
  const Curve curve = fit_curve(points);
  if (output) {
    output->buffer() = serialize(StoredCurve{curve, simulated});
    output->finish();
  }

  const char* origin = simulated ? "simulated" : "measured";
  // The parabola as Yang et al. write it, from a ratio of 0.
  const double linear = curve.slope + curve.slope_change - 2 * curve.bend * curve.turn;
  const double constant =
      curve.random + (curve.bend * curve.turn - curve.slope_change) * curve.turn;
  Json json{{"source", origin},
            {"turning_point", curve.turn},
            {"line", {curve.random, curve.slope}},
            {"parabola", {constant, linear, curve.bend}}};
  report::Table table{{"sequential", origin, "fitted"}};
  std::vector<report::Series> series{{origin}, {"fitted"}};
  double highest = 1;
  for (const auto& [sequential, amplification] : points) {
    json["points"].push_back({{"sequential_ratio", sequential},
                              {"waf", amplification},
                              {"fitted", curve.at(sequential)}});
    table.rows.push_back({report::percent(sequential), report::decimal(amplification, 2),
                          report::decimal(curve.at(sequential), 2)});
    series[0].points.emplace_back(sequential, amplification);
    highest = std::max(highest, amplification);
  }
  for (int step = 0; step <= 200; ++step)
    series[1].points.emplace_back(step / 200.0, curve.at(step / 200.0));
  report::Report report(fmt::format("Write amplification, {}", origin));
  report.paragraph(
      fmt::format("Up to a sequential ratio S of {:.2f}, it is {:.3f} {:+.3f} S, and then {:.3f} "
                  "{:+.3f} S {:+.3f} S^2.",
                  curve.turn, curve.random, curve.slope, constant, linear, curve.bend));
  report.table(table);
  report.figure(report::scatter_chart(
                    {"sequential ratio", report::Unit::share, 0, 1},
                    {"write amplification", report::Unit::number, 0, std::ceil(highest)}, series),
                "The points and the curve.");
  findings.deliver(report, json);
  return 0;
}

}  // namespace

Command curve_command() {
  return {"curve",
          "Fit a drive's write amplification by sequential ratio",
          "Name the output in the waf column of DISKS.csv.",
          {{"measurements", "MEASUREMENTS.csv", "With the columns sequential_ratio and waf"},
           {"--simulate", "", "Take the points from the flash simulator instead"},
           {"--spare", "SHARE", "The simulated drive's extra flash", "0.10"},
           {"--output", "FILE", "Where to store the curve"},
           kReportOption,
           kJsonOption},
          run_curve};
}

}  // namespace flashcast::placement
