// `workload run` and `workload replay`, which differ only in where their requests come from.

#include <flashcast/streams.h>
#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "base/process/interrupt.h"
#include "base/process/log.h"
#include "base/process/progress.h"
#include "base/text.h"
#include "tools/common/findings.h"
#include "tools/load/target_flags.h"
#include "tools/traces/profile_report.h"
#include "tools/workload/commands/commands.h"
#include "tools/workload/commands/options.h"
#include "tools/workload/run.h"
#include "trace/read_trace.h"
#include "trace/record/recording.h"
#include "trace/trace_options.h"

namespace flashcast::workload {
namespace {

std::vector<Option> with_playback(std::vector<Option> options) {
  options.insert(
      options.end(),
      {{.name = "--target", .value = "PATH", .help = kTargetHelp, .required = true},
       kOverwriteOption,
       kWipeOption,
       {"--flat-out", "", "Ignore the timing, and keep the queue full"},
       {"--speed", "FACTOR", "Run so many times faster than the timing says"},
       {"--depth", "N", "The most requests in flight (default: 32 flat out, and otherwise 256)"},
       {"--streams", "", "Tag writes with the trace's streams, or else the daemon's"},
       {"--runtime-dir", "DIR", "Where the daemon shares its stream table",
        client::kDefaultRuntimeDirectory},
       {"--output", "FILE", "Record the run: NAME.fcr, or else trace CSV"},
       kReportOption,
       kJsonOption});
  return options;
}

PlaybackSettings playback_settings_from(const Arguments& arguments) {
  const bool flat_out = arguments.has("--flat-out");
  if (flat_out && arguments.has("--speed"))
    throw UsageError("choose --flat-out or --speed, not both");
  PlaybackSettings settings{.depth = flat_out ? 32U : 256U};
  if (arguments.has("--depth"))
    settings.depth = static_cast<unsigned>(arguments.count("--depth", IoRunner::kMostDepth));
  if (!flat_out)
    settings.speed = arguments.has("--speed") ? arguments.number("--speed", 0.01, 1e6) : 1;
  return settings;
}

/// The target must not be another of the command's files, whether they exist yet or not.
void keep_files_apart(const Arguments& arguments) {
  const std::string& target = arguments.text("--target");
  for (const char* option : {"trace", "name", "--output", "--report"}) {
    if (!arguments.knows(option)) continue;
    for (const std::string& other : arguments.all(option)) refuse_as_target(other, target);
  }
  if (!arguments.has("--output")) return;
  if (arguments.text("--output") == "-")
    throw UsageError("--output needs a file, as the report is printed");
  check_output(arguments, arguments.text("--output"));
  if (arguments.has("--report") &&
      is_same_file(arguments.text("--report"), arguments.text("--output")))
    throw UsageError("--output and --report name the same file");
}

/// Checks the flags and opens the outputs before `write_script` does its work. With `folded_bytes`,
/// the addresses are folded into so many.
int run_script(const Arguments& arguments, std::optional<std::uint64_t> folded_bytes,
               const std::function<void(Script&)>& write_script) {
  const PlaybackSettings settings = playback_settings_from(arguments);
  keep_files_apart(arguments);
  Findings findings(arguments);
  std::optional<OutputFile> output = optional_output(arguments);
  const std::string& path = arguments.text("--target");
  RunSettings wanted{path, arguments.has("--overwrite"), folded_bytes, settings};
  wanted.may_wipe = arguments.has("--wipe");
  if (arguments.has("--streams")) wanted.runtime_dir = arguments.text("--runtime-dir");
  if (output) {
    wanted.output = &*output;
    wanted.output_is_csv =
        std::filesystem::path(to_lower(arguments.text("--output"))).extension() !=
        recording::kExtension;
  }
  Script script;
  write_script(script);
  // A drive that hangs never lets the run end by itself.
  catch_interrupts(true);
  const auto [device, profile, late_requests, tagging, problem, warnings] = run(script, wanted);

  const double seconds =
      static_cast<double>(std::max<std::int64_t>(profile.duration_ns(), 1)) / 1e9;
  Json json{{"target", path},
            {"flat_out", !settings.speed},
            {"depth", settings.depth},
            {"requests", profile.requests()},
            {"seconds", seconds},
            {"busy_seconds", static_cast<double>(profile.busy_ns()) / 1e9},
            {"iops", static_cast<double>(profile.requests()) / seconds},
            {"late_requests", late_requests},
            {"complete", problem.empty()},
            {"warnings", warnings}};
  report::Table about{
      {},
      {{"pace", fmt::format("{}, at most {} in flight", settings.speed ? "timed" : "flat out",
                            settings.depth)}}};
  if (tagging) {
    json["streams"] = {
        {"route", tagging->route}, {"advised", tagging->advised}, {"tagged", tagging->tagged}};
    about.rows.push_back(
        {"streams", fmt::format("{} writes advised, {} tagged; route: {}", tagging->advised,
                                tagging->tagged, tagging->route)});
  }
  for (const std::string& warning : warnings) about.rows.push_back({"warning", warning});
  report::Report report("Run on " + path);
  report.table(about);
  if (profile.requests() > 0) {
    json["profile"] = to_json(device, profile, true);
    add_tables(profile, true, report);
    if (findings.wants_page()) add_figures(profile, report);
  }
  findings.deliver(report, json);
  if (!problem.empty()) throw Error("the run ended early: " + problem);
  return 0;
}

int run_patterns(const Arguments& arguments) {
  const std::vector<Strand> strands = strands_from(arguments);
  std::uint64_t requests = 0;
  for (const Strand& strand : strands) requests += strand.count;
  if (requests > Script::kMostRequests) {
    throw Error(fmt::format("that is {} requests, and a run is limited to {}", requests,
                            Script::kMostRequests),
                "shorten --duration");
  }
  return run_script(arguments, scale_from(arguments).bytes, [&](Script& script) {
    Generator generator(strands, seed_from(arguments));
    for (Progress progress("generating"); const std::optional<Request> request = generator.next();
         progress.count_request()) {
      script.add(*request);
    }
  });
}

int run_replay(const Arguments& arguments) {
  std::optional<std::uint64_t> bytes;
  if (arguments.has("--size")) bytes = arguments.size("--size", Scale::kLargest);
  return run_script(arguments, bytes, [&](Script& script) {
    Trace trace(arguments.text("trace"), trace_options_with_ranges(arguments));
    read_one_device(trace, [&](const TraceRow& row) { script.add(row.request); });
  });
}

constexpr const char* kSafety =
    "It uses io_uring and direct I/O. Writing to a device or an existing file needs --overwrite,\n"
    "and one that is mounted or otherwise in use is always refused. Ctrl-C ends it with a report.";

}  // namespace

Command run_command() {
  return {"run", "Run patterns on a file or device", kSafety,
          with_scale(with_playback({kPatternNames, kCoveredSizeOption})), run_patterns};
}

Command replay_command() {
  return {"replay", "Replay a trace on a file or device", kSafety,
          with_trace(
              Traces::one,
              with_playback({{"--size", "SIZE", "Fold its addresses into so much of the target"}})),
          run_replay};
}

}  // namespace flashcast::workload
