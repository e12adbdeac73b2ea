#include "daemon/flags.h"

#include <fmt/core.h>

#include <charconv>
#include <limits>

#include "agent/model_file.h"
#include "base/error.h"
#include "base/text.h"
#include "daemon/config/addresses.h"
#include "daemon/configuration.h"
#include "daemon/stages/prediction/settings.h"
#include "trace/trace_options.h"

namespace flashcast {
namespace {

constexpr const char* kDefaultConfigFile = "/etc/flashcast/flashcast.toml";

double parse_speed(std::string_view text) {
  if (to_lower(text) == "max") return std::numeric_limits<double>::infinity();
  double speed = 0;
  const auto [end, status] = std::from_chars(text.begin(), text.end(), speed);
  if (status != std::errc{} || end != text.end() || !(speed >= 0.001 && speed <= 1e6)) {
    throw UsageError(fmt::format("--replay-speed: {} is not a speed", quote(text)),
                     "write a factor from 0.001 to 1000000, or max");
  }
  return speed;
}

template <typename Check>
const std::vector<std::string>& checked(const Arguments& arguments, const std::string& flag,
                                        Check check) {
  try {
    for (const std::string& value : arguments.all(flag)) check(value);
    return arguments.all(flag);
  } catch (const Error& error) {
    throw UsageError(fmt::format("{}: {}", flag, error.what()));
  }
}

std::optional<ReplayOptions> replay_options(const Arguments& arguments) {
  if (!arguments.has("--replay")) {
    for (const char* flag : {"--replay-speed", "--wait-for-subscriber", "--exit-after-replay",
                             "--format", "--columns", "--member", "--reorder-window"}) {
      if (arguments.has(flag)) throw UsageError(fmt::format("{} needs --replay", flag));
    }
    return std::nullopt;
  }
  return ReplayOptions{
      arguments.text("--replay"), trace_options_with_ranges(arguments),
      arguments.has("--replay-speed") ? parse_speed(arguments.text("--replay-speed")) : 1,
      arguments.has("--wait-for-subscriber"), arguments.has("--exit-after-replay")};
}

}  // namespace

Command daemon_command() {
  return {
      "flashcastd", "Trace block requests, predict their latency, and publish the results",
      "Runs in the foreground. Flags override the keys of the same names in the configuration "
      "file.\n"
      "SIGHUP reloads that file; SIGTERM and SIGINT stop the daemon.",
      with_format_options(
          {{"--config", "FILE",
            fmt::format("The configuration (default: {}, unless --state-dir is given)",
                        kDefaultConfigFile)},
           {"--check-config", "", "Check the configuration and exit"},
           {.name = "--device",
            .value = "DEVICE",
            .help = "A disk, partition, LVM or md device, or mount point to trace; may be repeated "
                    "(default: every physical disk)",
            .repeatable = true},
           {"--state-dir", "DIR",
            "Keep models here, and write nowhere else (default: /var/lib/flashcast, with sockets "
            "in "
            "/run/flashcast)"},
           {.name = "--publish",
            .value = "ENDPOINT",
            .help = "Publish here: ipc://PATH or tcp://HOST:PORT; may be repeated",
            .repeatable = true},
           {.name = "--control",
            .value = "ENDPOINT",
            .help = "Answer status requests here; may be repeated",
            .repeatable = true},
           {"--metrics", "HOST:PORT",
            fmt::format("Serve Prometheus metrics here, or off (default: {})",
                        kDefaultMetricsAddress)},
           {"--retrain-every", "DURATION", "The time between retrains (default: 60s)"},
           {"--model", "MODEL",
            "The kind of model to train; or a file from `flashcast train`, to start from (default: "
            "boosted)"},
           {"--replay", "FILE",
            "Play this trace, as the device 'replay', instead of tracing; --device then chooses "
            "among its devices"},
           {"--replay-speed", "FACTOR",
            "How many times faster than the trace's timing, or max (default: 1)"},
           {"--wait-for-subscriber", "", "Start the replay once someone has subscribed"},
           {"--exit-after-replay", "", "Exit when the trace ends, instead of serving on"}})};
}

Config load_config(const Arguments& arguments) {
  Config config;
  config.replay = replay_options(arguments);
  std::error_code unreadable;
  if (arguments.has("--config")) {
    read_keys(arguments.text("--config"), config_keys(), config);
  } else if (!arguments.has("--state-dir") &&
             std::filesystem::exists(kDefaultConfigFile, unreadable)) {
    // A daemon with a folder of its own is not the service, and must not take its sockets.
    read_keys(kDefaultConfigFile, config_keys(), config);
  }

  if (arguments.has("--device")) {
    config.devices = arguments.all("--device");
    config.exclude_devices.clear();
    config.devices_must_exist = true;
  }
  if (arguments.has("--state-dir"))
    config.state_dir = config.runtime_dir = arguments.text("--state-dir");
  if (arguments.has("--publish")) config.publish = checked(arguments, "--publish", parse_endpoint);
  if (arguments.has("--control")) config.control = checked(arguments, "--control", parse_endpoint);
  if (arguments.has("--metrics"))
    config.metrics = checked(arguments, "--metrics", parse_metrics_address)[0];
  if (arguments.has("--retrain-every")) {
    config.retrain_every = arguments.duration("--retrain-every");
    if (config.retrain_every < std::chrono::milliseconds(100)) {
      throw UsageError("--retrain-every: it must be at least 100ms");
    }
  }
  if (arguments.has("--model")) {
    ModelChoice choice = choose_model(arguments.text("--model"));
    auto& prediction = config.of<PredictionSettings>();
    prediction.learning.fit.kind = choice.kind;
    if (choice.trained)
      prediction.first_model = std::make_shared<LatencyModel>(std::move(*choice.trained));
  }
  complete_config(config);
  return config;
}

}  // namespace flashcast
