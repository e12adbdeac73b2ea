#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>

#include <nlohmann/json.hpp>

#include "agent/load/io_runner.h"
#include "agent/load/target.h"
#include "agent/process/clock.h"
#include "agent/process/log.h"
#include "agent/trace/trace_options.h"
#include "cli/commands.h"
#include "cli/estimate/database_file.h"
#include "cli/offline.h"
#include "cli/target.h"
#include "model/estimate/calibration.h"
#include "model/text.h"

namespace flashcast::cli {
namespace {

using estimate::Database;

/// Returns whether it was new.
bool add_measurement(Database& database, estimate::MeasurementMaker& maker,
                     const std::string& name) {
  std::optional<estimate::Measurement> measurement = maker.finish(name);
  if (!measurement) {
    throw Error(
        fmt::format("{} has latencies for fewer than half of its requests, or for none", name),
        "record it on the drive, or use `flashcast workload replay`");
  }
  if (database.add(std::move(*measurement))) return true;
  log::warning("{} is in the database already", name);
  return false;
}

bool add_trace(Database& database, const std::string& path, const Arguments& arguments) {
  Trace trace(path, trace_options_from(arguments));
  estimate::MeasurementMaker maker;
  std::optional<std::uint32_t> device;
  read_rows(trace, [&](const TraceRow& row) {
    if (!device) device = row.device;
    require_one_device(trace.info(), row, *device);
    if (maker.size() == Database::kMostRequests)
      throw Error(fmt::format("{} is over a database's limit of {} requests", path, maker.size()));
    maker.add(row);
  });
  const std::string drive = trace.info().drive(device.value_or(0)).identity;
  if (database.drive.empty()) database.drive = drive;
  if (!drive.empty() && drive != database.drive)
    log::warning("{} is from the drive {}, and the database from {}", path, quote(drive),
                 quote(database.drive));
  return add_measurement(database, maker, std::filesystem::path(trace.info().name).filename());
}

bool add_calibration(Database& database, const Arguments& arguments) {
  const std::string& path = arguments.text("--calibrate");
  const auto depth = static_cast<unsigned>(arguments.count("--depth", IoRunner::kMostDepth));
  const std::int64_t duration_ns = arguments.duration("--duration").count();
  const auto [target, bytes] = open_for_calibration(arguments, path);

  estimate::MeasurementMaker maker;
  IoRunner runner(target.fd(), {depth, estimate::kLargestCalibrationRequest,
                                [&](const TracedRequest& row) { maker.add(row); }});
  Progress progress("calibrating");
  const std::size_t most =
      std::min(Database::kMostRequests - database.requests(), Database::kMostRequests / 4);
  const std::int64_t end_ns = monotonic_ns() + duration_ns;
  for (std::uint64_t spell = database.requests();
       monotonic_ns() < end_ns && maker.size() + 4096 < most; ++spell) {
    for (const Request& request : estimate::calibration_spell(spell, bytes)) {
      if (monotonic_ns() < end_ns) runner.issue(request);
      progress.count_request();
    }
  }
  runner.drain();
  return add_measurement(database, maker, "calibration on " + path);
}

void warn_of_mixed_depths(const Database& database) {
  std::vector<double> depths;
  for (const estimate::Measurement& measurement : database.measurements()) {
    if (measurement.pace == estimate::Pace::flat_out) depths.push_back(measurement.mean_depth);
  }
  if (const auto warning = unlike_depths(depths)) log::warning("the flat-out traces {}", *warning);
}

void describe_database(const Database& database, const std::string& path, Findings& findings) {
  Json json{{"database", path},
            {"drive", database.drive},
            {"traces", database.measurements().size()},
            {"requests", database.requests()},
            {"pace", name_of(database.usual_pace())}};
  report::Table table{
      {"pace", "windows", "depth", "trees within", "foresee within", "foresee's features"}};
  for (const estimate::Pace pace : {estimate::Pace::flat_out, estimate::Pace::timed}) {
    if (!database.knows(pace)) continue;
    const estimate::DriveModel& model = database.model(pace);
    std::vector<std::string> features;
    for (const std::size_t feature : model.foresee().features())
      features.emplace_back(estimate::name_of_feature(feature));
    Json& about = json["models"][name_of(pace)] = {{"windows", model.windows()},
                                                   {"mean_depth", mean_depth(database, pace)},
                                                   {"features", features}};
    report::Row row{name_of(pace), fmt::to_string(model.windows()),
                    report::decimal(mean_depth(database, pace), 1)};
    for (const estimate::Method method : {estimate::Method::trees, estimate::Method::foresee}) {
      about["error_factor"][estimate::kMethodNames[static_cast<std::size_t>(method)]] =
          model.error_factor(method);
      row.push_back(report::percent(model.error_factor(method) - 1));
    }
    row.push_back(fmt::format("{}", fmt::join(features, " ")));
    table.rows.push_back(row);
  }
  report::Report report(path);
  report.paragraph(fmt::format("{} requests from {} trace{}.", database.requests(),
                               database.measurements().size(),
                               database.measurements().size() == 1 ? "" : "s"));
  report.table(table);
  findings.deliver(report, json);
}

int run_build(const Arguments& arguments) {
  const std::string& path = arguments.text("database");
  if (!arguments.has("trace") && !arguments.has("--calibrate"))
    throw UsageError("give a trace, or --calibrate");
  if (path == "-") throw UsageError("a database must be a file");
  std::error_code missing;
  for (const std::string& target : arguments.all("--calibrate")) {
    refuse_as_target(path, target);
    for (const std::string& trace : arguments.all("trace")) refuse_as_target(trace, target);
  }
  Findings findings(arguments);
  OutputFile output(path);
  // Two builds at once would each drop what the other added. The file itself gets replaced, so the
  // lock is on its folder.
  const Descriptor folder = open_file(std::filesystem::absolute(path).parent_path(), O_RDONLY);
  if (::flock(folder.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    log::info("waiting for another build in the same folder");
    ::flock(folder.get(), LOCK_EX);
  }
  const bool is_new = std::filesystem::file_size(path, missing) == 0 || missing;
  Database database = is_new ? Database() : read_database(path);

  bool changed = false;
  for (const std::string& trace : arguments.all("trace"))
    changed |= add_trace(database, trace, arguments);
  if (arguments.has("--calibrate")) changed |= add_calibration(database, arguments);
  if (changed) {
    warn_of_mixed_depths(database);
    Progress progress("learning");
    database.learn([&](const std::string& state) { progress.report(state); });
    output.buffer() = database.serialize();
    output.finish();
  }
  describe_database(database, path, findings);
  return 0;
}

}  // namespace

Command estimate_build_command() {
  std::vector<Option> options = with_trace(
      Traces::several,
      {{"--calibrate", "PATH", std::string(kTargetHelp) + ", to measure with a flat-out run"},
       kOverwriteOption,
       {"--duration", "DURATION", "Of the calibration", "60s"},
       {"--depth", "N", "Requests in flight during the calibration", "32"},
       kCalibratedSizeOption,
       kJsonOption});
  options.front().required = false;
  options.insert(options.begin(), {.name = "database",
                                   .value = "DB",
                                   .help = "The file to make or extend, one for each drive",
                                   .required = true});
  return {"build", "Make or extend a drive's database",
          "It learns from traces with latencies that were recorded on the drive, or from a\n"
          "calibration run, which writes.",
          options, run_build};
}

}  // namespace flashcast::cli
