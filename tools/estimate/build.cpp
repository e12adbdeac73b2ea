#include "tools/estimate/build.h"

#include <fmt/core.h>

#include <filesystem>

#include "base/process/progress.h"
#include "base/text.h"
#include "tools/estimate/database_file.h"
#include "trace/read_trace.h"

namespace flashcast::estimate {

void DatabaseBuilder::add_measured(MeasuredTraceMaker& maker, const std::string& name) {
  std::optional<MeasuredTrace> measured = maker.finish(name);
  if (!measured) {
    throw Error(
        fmt::format("{} has latencies for fewer than half of its requests, or for none", name),
        "record it on the drive, or use `flashcast workload replay`");
  }
  if (database_.add(std::move(*measured))) {
    changed_ = true;
  } else {
    warnings_.push_back(name + " is in the database already");
  }
}

void DatabaseBuilder::add_trace(Trace& trace) {
  const std::string& name = trace.info().name;
  MeasuredTraceMaker maker;
  read_one_device(trace, [&](const TraceRow& row) {
    if (maker.size() == Database::kMostRequests)
      throw Error(fmt::format("{} is over a database's limit of {} requests", name, maker.size()));
    maker.add(row);
  });
  const std::string drive = trace.info().drive(trace.only_device()).identity;
  if (database_.drive.empty()) database_.drive = drive;
  if (!drive.empty() && drive != database_.drive) {
    warnings_.push_back(fmt::format("{} is from the drive {}, and the database from {}", name,
                                    quote(drive), quote(database_.drive)));
  }
  add_measured(maker, std::filesystem::path(name).filename());
}

std::optional<CostTable> DatabaseBuilder::add_calibration(const LoadTarget& target,
                                                          const std::string& name,
                                                          CalibrationPlan plan) {
  MeasuredTraceMaker maker;
  plan.first_mix = database_.requests();
  plan.most_requests =
      std::min(Database::kMostRequests - database_.requests(), Database::kMostRequests / 4);
  plan.on_mixed_request = [&](const TracedRequest& row) { maker.add(row); };
  const std::optional<CostTable> table = calibrate(target, plan);
  add_measured(maker, "calibration on " + name);
  return table;
}

DatabaseBuilder::Built DatabaseBuilder::finish() && {
  if (changed_) {
    std::vector<double> depths;
    for (const MeasuredTrace& measured : database_.measurements()) {
      if (measured.pace == Pacing::flat_out) depths.push_back(measured.mean_depth);
    }
    if (const auto warning = unlike_depths(depths))
      warnings_.push_back("the flat-out traces " + *warning);
    Progress progress("learning");
    database_.learn([&](const std::string& state) { progress.report(state); });
  }
  return {std::move(database_), changed_, std::move(warnings_)};
}

}  // namespace flashcast::estimate
