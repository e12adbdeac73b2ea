#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tools/calibrate/calibration.h"
#include "tools/estimate/database.h"
#include "trace/trace.h"

namespace flashcast::estimate {

/// Adds measurements to a database, and learns from them.
class DatabaseBuilder {
 public:
  explicit DatabaseBuilder(Database database) : database_(std::move(database)) {}

  /// Throws if under half of its requests have a latency.
  void add_trace(Trace& trace);
  /// Fills in the rest of the plan, and runs it. Returns the cost table, if the plan asks for one.
  std::optional<CostTable> add_calibration(const LoadTarget& target, const std::string& name,
                                           CalibrationPlan plan);

  struct Built {
    Database database;
    bool changed = false;  ///< False if it had every measurement already.
    std::vector<std::string> warnings{};
  };
  Built finish() &&;

 private:
  void add_measured(MeasuredTraceMaker& maker, const std::string& name);

  Database database_;
  bool changed_ = false;
  std::vector<std::string> warnings_;
};

}  // namespace flashcast::estimate
