#include <fmt/core.h>

#include <cmath>
#include <nlohmann/json.hpp>

#include "agent/capture/probes.h"
#include "base/process/child.h"
#include "base/process/interrupt.h"
#include "base/process/log.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/show.h"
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

using namespace std::chrono_literals;

constexpr const char* kRow = "{:>4} {:>8}  {:<15} {:>9} {:>9}  {:>9}  {}";

/// Errors over the seconds that one kind of predictor answered in full.
struct Score {
  double requests = 0;
  double error_ns = 0;
  double average_error_ns = 0;
  double within_p99 = 0;

  void add(const Json& stats) {
    const double count = stats.at("requests");
    requests += count;
    error_ns += count * stats.value("mean_error_ns", 0.0);
    average_error_ns += count * stats.value("moving_average_error_ns", 0.0);
    within_p99 += count * stats.value("p99_coverage", 0.0);
  }

  [[nodiscard]] Json json() const {
    return {{"requests", std::llround(requests)},
            {"mean_error_ns", error_ns / requests},
            {"moving_average_error_ns", average_error_ns / requests},
            {"p99_coverage", within_p99 / requests}};
  }
};

/// Turns the daemon's summaries into the demo's table and its conclusion.
class Scoreboard {
 public:
  explicit Scoreboard(bool quiet) : quiet_(quiet) {}

  void add(const Json& summary) {
    const Json& total = summary.at("total");
    const std::uint64_t version = summary.at("model_version");
    // In the second of the first swap, both answered.
    if (version == 0 || version_ > 0) (version == 0 ? before_ : after_).add(total);
    version_ = version;
    if (total.at("requests") == 0) return;
    for (const auto& [op, stats] : summary.at("operations").items()) {
      requests_[op] = requests_.value(op, 0) + stats.at("requests").get<int>();
    }
    if (seconds_++ == 0) {
      say(fmt::format("\n{:31}{:^19}  {:>9}", "", "mean latency", "mean"));
      say(fmt::format(kRow, "time", "requests", "predictor", "measured", "predicted", "error", ""));
    }
    const double error_ns = total.value("mean_error_ns", 0.0);
    if (version == 0) bar_unit_ns_ = std::max(before_.error_ns / before_.requests / 14, 1.0);
    const auto bar = static_cast<std::size_t>(std::clamp(error_ns / bar_unit_ns_, 1.0, 20.0));
    say(fmt::format(kRow, fmt::format("{}s", seconds_), total["requests"].dump(),
                    predictor_label(summary), duration_at(total, "/measured/mean_ns"),
                    duration_at(total, "/predicted/mean_ns"), format_duration(error_ns),
                    std::string(bar, '#')));
  }

  [[nodiscard]] int seconds() const { return seconds_; }
  [[nodiscard]] bool has_result() const { return after_.requests > 0; }

  [[nodiscard]] Json conclude(bool live) const {
    Json result{{"live", live},
                {"requests", requests_},
                {"model_version", version_},
                {"before", before_.json()},
                {"after", after_.json()}};
    say(fmt::format("\n{} reads, {} writes, {} syncs and {} discards were predicted at issue.",
                    requests_["read"].dump(), requests_["write"].dump(), requests_["sync"].dump(),
                    requests_["discard"].dump()));
    say(fmt::format("Mean error: {} before the first retrain, and {} after it.",
                    duration_at(result, "/before/mean_error_ns"),
                    duration_at(result, "/after/mean_error_ns")));
    say(
        fmt::format("On those later requests a moving average is off by {}, and {:.1f}% kept to "
                    "their p99 bound.",
                    duration_at(result, "/after/moving_average_error_ns"),
                    100 * after_.within_p99 / after_.requests));
    return result;
  }

  void say(const std::string& line) const {
    if (!quiet_) print_line(line.substr(0, line.find_last_not_of(' ') + 1));
  }

 private:
  bool quiet_;
  int seconds_ = 0;
  std::uint64_t version_ = 0;
  double bar_unit_ns_ = 1;
  Json requests_ = Json::object();
  Score before_;
  Score after_;
};

/// Null, after saying why, if this process cannot trace a device of its own.
std::unique_ptr<DemoLoad> try_live_load(const std::filesystem::path& folder) {
  try {
    const Probes trial(false);
    return std::make_unique<DemoLoad>(folder);
  } catch (const Error& error) {
    log::warning("the demo cannot run live: {}", error.what());
    return nullptr;
  }
}

std::vector<std::string> daemon_command_line(const std::filesystem::path& folder,
                                             const DemoLoad* load) {
  std::vector<std::string> words{sibling_program("flashcastd"),
                                 "--config",
                                 "/dev/null",
                                 "--state-dir",
                                 folder,
                                 "--metrics",
                                 "off",
                                 "--retrain-every",
                                 "4s"};
  if (load != nullptr) {
    words.insert(words.end(), {"--device", load->device()});
  } else {
    const std::filesystem::path trace = folder / "demo.csv.zst";
    replace_file(trace, {demo_recording_begin, demo_recording_end});
    words.insert(words.end(), {"--replay", trace, "--wait-for-subscriber", "--exit-after-replay"});
  }
  return words;
}

int run_demo(const Arguments& arguments) {
  const auto seconds =
      std::chrono::ceil<std::chrono::seconds>(arguments.duration("--duration")).count();
  catch_interrupts();
  const ScratchDirectory scratch;
  const std::unique_ptr<DemoLoad> load =
      arguments.has("--replay") ? nullptr : try_live_load(scratch.path());
  Scoreboard board(arguments.has("--json"));
  board.say(
      load ? fmt::format(
                 "Tracing /dev/{}, a scratch loop device under mixed I/O, with the eBPF probes.",
                 load->device())
           : "Replaying a recording of a loop device under mixed I/O.");
  board.say("The daemon starts untrained, and retrains every 4 s.");

  const std::filesystem::path log_file = scratch.path() / "daemon.log";
  Child daemon(daemon_command_line(scratch.path(), load.get()), log_file);
  client::Subscriber subscriber("ipc://" + (scratch.path() / "publish.sock").string());
  subscriber.subscribe("summary");
  subscriber.subscribe("predict.bin");  // So that every request is predicted.
  if (load) load->start();

  // A busy host leaves the retrainer little time, so wait a while for its first model.
  while (!interrupted() && board.seconds() < seconds + (board.has_result() ? 0 : 60)) {
    if (load) load->check();
    if (const std::optional<client::Message> message = subscriber.receive(250ms)) {
      if (message->topic.starts_with("summary/")) board.add(Json::parse(message->payload));
    } else if (const std::optional<int> status = daemon.exit_status()) {
      if (*status == 0) break;
      throw Error("flashcastd stopped: " + read_attribute(log_file).value_or(""));
    }
  }
  if (!board.has_result()) {
    throw Error(
        interrupted()
            ? "the demo was stopped before its first model"
            : "no model was trained, because the retrainer runs only when a processor is idle");
  }
  const Json result = board.conclude(load != nullptr);
  if (arguments.has("--json")) print_line(result.dump(2));
  return 0;
}

}  // namespace

Command demo_command() {
  return {"demo",
          "See predictions improve, on a scratch device",
          "As root, it traces real I/O on a loop device of its own, which it removes afterwards.\n"
          "Otherwise it replays a recording of the same load.",
          {{"--duration", "DURATION", "How long to run", "14s"},
           {"--replay", "", "Use the recording even as root"},
           kJsonOption},
          run_demo};
}

}  // namespace flashcast::cli
