#pragma once

#include <chrono>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "agent/trace/trace.h"
#include "model/health/slowdown_detector.h"
#include "model/latency/learner.h"
#include "model/placement/hints.h"
#include "model/streams/policy_spec.h"
#include "model/streams/reward.h"

namespace flashcast {

struct RemoteAccess {
  std::filesystem::path secret_key_file;
  std::string secret_key;  ///< The file's contents; empty if CURVE is off.
  std::vector<std::string> allowed_keys;
  bool insecure = false;
};

struct ReplayOptions {
  std::string trace;
  TraceOptions reading;
  double speed = 1;  ///< Infinite for as fast as possible.
  bool wait_for_subscriber = false;
  bool exit_at_end = false;
};

struct StreamSettings {
  std::string kind = "auto";
  std::string parameters;
  streams::PolicySpec policy = streams::PolicySpec::parse(kind);  ///< Those two, parsed.
  // Where these three are unset, the drive's own word counts, or else an assumption.
  std::optional<unsigned> count;
  std::optional<std::uint64_t> erase_unit_bytes;
  std::optional<bool> isolated;
  enum class Tagging { off, on, dry_run };
  Tagging tagging = Tagging::off;
  streams::Weights weights = streams::kOnlyWriteAmplification;
  double spare = 0.10;
  streams::Cleaning cleaning = streams::Cleaning::greedy;
  double cpu_budget = 0.005;  ///< Of a processor, for each device.
  /// A batch that is not full goes to the trials at the first tick after so long. No key sets it.
  std::chrono::nanoseconds longest_batch = std::chrono::milliseconds(500);
};

struct SourceSettings {
  bool enabled = true;
  // Paths and process names are private unless these say otherwise.
  bool names_over_tcp = false;
  bool names_in_metrics = false;
};

struct PlacementSettings : placement::HintSettings {
  std::filesystem::path disks_file;
  std::vector<placement::Drive> drives;  ///< That file's rows.
};

/// Everything that an operator can set. systemd/flashcast.toml explains each key.
struct Config {
  std::vector<std::string> devices;  ///< Empty for every physical disk.
  std::vector<std::string> exclude_devices;
  std::filesystem::path state_dir;
  std::filesystem::path runtime_dir;
  std::vector<std::string> publish;
  std::vector<std::string> control;
  std::optional<std::string> metrics;  ///< Unset for the default address, which may be taken.
  std::chrono::nanoseconds retrain_every = std::chrono::seconds(60);

  std::size_t ring_bytes = std::size_t{4} << 20;
  std::chrono::nanoseconds poll_interval = std::chrono::milliseconds(1);
  /// Shares of a processor, for each device.
  double cpu_budget = 1;
  double unwatched_cpu_budget = 0.01;
  std::size_t threads = 4;
  LearningSettings learning;
  std::filesystem::path first_model_file;
  std::optional<LatencyModel> first_model;  ///< That file's contents.
  std::uint64_t recording_bytes = 0;        ///< For each device; 0 for no recording.
  bool alerts = true;
  double alert_tolerance = SlowdownDetector::kDefaultTolerance;
  SourceSettings sources;
  bool saves_history = true;
  StreamSettings streams;
  PlacementSettings placement;
  std::filesystem::path wear_dir = "/run/flashcast-wear";
  RemoteAccess remote;

  // Only flags set these.
  bool devices_must_exist = false;
  std::optional<ReplayOptions> replay;
};

/// Sets the keys that the TOML file has. An error names the file, the line and the key.
void read_config_file(const std::filesystem::path& path, Config& config);

/// Fills in the defaults that depend on other keys, reads the secret key, and checks the whole.
void complete_config(Config& config);

}  // namespace flashcast
