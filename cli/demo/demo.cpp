#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "agent/collectors/collectors.h"
#include "base/io/terminal.h"
#include "base/process/interrupt.h"
#include "base/process/log.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/demo/request_log.h"
#include "cli/demo/scoreboard.h"
#include "cli/demo/story.h"
#include "cli/own_daemon.h"
#include "cli/page_file.h"
#include "tools/load/demo_load.h"

// A recording of this demo's own load, built into the program.
asm(".pushsection .rodata\n"
    "demo_recording_begin: .incbin \"" FLASHCAST_DEMO_RECORDING
    "\"\n"
    "demo_recording_end:\n"
    ".popsection");
extern "C" const char demo_recording_begin[], demo_recording_end[];  // NOLINT(*-c-arrays)

namespace flashcast::cli {
namespace {

// The drive is written over many times in seconds, which the trials' usual budget is not meant for.
constexpr const char* kDemoConfig = "retrain_every = '4s'\nstreams.cpu_budget = 0.5\n";
/// A busy host leaves the retrainer little time, so the demo waits for its first model.
constexpr int kMostWaitSeconds = 60;

/// Null, after saying why, if this process cannot trace a device of its own.
std::unique_ptr<DemoLoad> try_live_load(const std::filesystem::path& folder) {
  try {
    std::ignore = Collectors({.switched_off = {"sources"}});
    return std::make_unique<DemoLoad>(folder);
  } catch (const Error& error) {
    log::warning("the demo cannot run live: {}", error.what());
    return nullptr;
  }
}

std::vector<std::string> source_flags(const std::filesystem::path& folder, const DemoLoad* load) {
  if (load != nullptr) return {"--device", load->device()};
  const std::filesystem::path trace = folder / "demo.fcr";
  replace_file(trace, {demo_recording_begin, demo_recording_end});
  return {"--replay", trace, "--wait-for-subscriber"};
}

/// The part that takes time. Its table is shown as it grows.
class DemoRun {
 public:
  DemoRun(OwnDaemon& daemon, DemoLoad* load, bool quiet)
      : daemon_(daemon), load_(load), quiet_(quiet) {}

  /// The backup runs from half of the time to three quarters.
  void play(int seconds) {
    for (const char* kind : {"summary", "predict.bin", "outcome.bin"}) daemon_.subscribe(kind);
    show(Scoreboard::heading());
    if (load_ != nullptr) load_->enter(DemoLoad::Stage::calm);
    play_for(seconds / 2);
    for (int waited = 0; waited < kMostWaitSeconds && !has_model(); ++waited) play_for(1);
    for (const auto stage : {DemoLoad::Stage::with_backup, DemoLoad::Stage::calm}) {
      if (load_ != nullptr) load_->enter(stage);
      play_for((seconds + 3) / 4);
    }
    if (load_ != nullptr) load_->enter(DemoLoad::Stage::waiting);
  }

  [[nodiscard]] bool has_model() const { return board.trained().requests() > 0; }

  Scoreboard board;
  RequestLog requests;
  std::vector<std::string> lines;

 private:
  void play_for(int seconds) {
    const int until = board.seconds() + seconds;
    while (!interrupted() && board.seconds() < until && !has_ended()) {
      if (load_ != nullptr) load_->check();
      const std::optional<client::Message> message = daemon_.receive();
      if (!message) continue;
      requests.add(*message);
      if (!message->topic.starts_with("summary/")) continue;
      if (const auto row = board.add(Json::parse(message->payload))) show(*row + backup_mark());
    }
  }

  /// Only a recording ends.
  [[nodiscard]] bool has_ended() const {
    return board.idle_seconds() >= (load_ != nullptr ? kMostWaitSeconds : 3);
  }

  /// By what the daemon saw, so that it holds for a recording too.
  std::string backup_mark() {
    const Json answer =
        ask_daemon(daemon_.control(), {{"command", "who"}, {"by", "process"}, {"seconds", 1}});
    const Json& rows = answer.at("devices").front();
    return !rows.empty() && rows.front().at("name") == "backup" ? " backup" : "";
  }

  void show(const std::string& text) {
    if (!quiet_) print_line(text);
    for (std::size_t start = 0; start < text.size(); start += lines.back().size() + 1)
      lines.push_back(text.substr(start, text.find('\n', start) - start));
  }

  OwnDaemon& daemon_;
  DemoLoad* load_;
  bool quiet_;
};

report::Report opening(const DemoLoad* load) {
  report::Report report("flashcast in half a minute");
  report.prose(fmt::format(
      "A database and a logger share a drive, and then a backup starts. {} The daemon "
      "starts untrained, and retrains every 4 s.",
      load != nullptr
          ? fmt::format("The eBPF probes trace it live: it is {}, a scratch loop device in memory.",
                        load->device())
          : "This plays a recording of that from a loop device in memory, whose backup comes after "
            "12 s."));
  report.heading("1. How long will each request take? (flashcast top)");
  return report;
}

int run_demo(const Arguments& arguments) {
  const auto seconds =
      std::chrono::ceil<std::chrono::seconds>(arguments.duration("--duration")).count();
  const bool quiet = arguments.has("--json");
  catch_interrupts();
  const ScratchDirectory scratch;
  const std::unique_ptr<DemoLoad> load =
      arguments.has("--replay") ? nullptr : try_live_load(scratch.path());
  // After the load, since a file cannot be opened in one mount namespace and named in another.
  PageFile page(arguments, quiet ? "" : std::filesystem::temp_directory_path(), "flashcast-demo");
  report::Report report = opening(load.get());
  if (!quiet) print_line(report.text() + '\n');

  OwnDaemon daemon(scratch.path(), kDemoConfig, source_flags(scratch.path(), load.get()));
  DemoRun run(daemon, load.get(), quiet);
  run.play(static_cast<int>(std::min<std::int64_t>(seconds, 3600)));
  if (!run.has_model()) {
    throw Error(
        interrupted()
            ? "the demo was stopped before its first model"
            : "no model was trained, because the retrainer runs only when a processor is idle");
  }

  report.listing(run.lines);
  const std::size_t shown = report.text().size();
  report.prose(run.board.trained().comparison());
  run.requests.add_to(report);
  report.figure_below(run.board.chart(),
                      "The error of each second's predictions. Lower is better.");
  Json result{{"live", load != nullptr}};
  result.update(run.board.json());
  result.update(tell_story(daemon.control(), report));
  result["page"] = page.write(report);
  print_line(quiet ? to_indented_text(result)
                   : fmt::format("{}\n\nOne page shows it all, with plots:\n{}",
                                 report.text().substr(shown + 1),
                                 printable(result["page"].get<std::string>())));
  return 0;
}

}  // namespace

Command demo_command() {
  return {"demo",
          "See what flashcast does, in half a minute, on a scratch device",
          "As root, it traces real I/O on a loop device in memory, which it removes afterwards.\n"
          "Otherwise it replays a recording of the same load.",
          {{"--duration", "DURATION", "How long to run, up to an hour", "24s"},
           {"--replay", "", "Use the recording even as root"},
           {"--report", "FILE",
            "Where the page goes (default: a new temporary file, or none with --json)"},
           kJsonOption},
          run_demo};
}

}  // namespace flashcast::cli
