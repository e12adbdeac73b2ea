#pragma once

#include <any>
#include <chrono>
#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "agent/collectors/collector.h"
#include "trace/trace.h"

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

/// Everything that an operator can set. systemd/flashcast.toml explains each key.
class Config {
 public:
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
  std::size_t threads = 4;
  CollectorSettings collectors;
  bool names_over_tcp = false;  ///< Paths and process names are private unless this says otherwise.
  RemoteAccess remote;

  // Only flags set these.
  bool devices_must_exist = false;
  std::optional<ReplayOptions> replay;

  /// One socket publishes to all its endpoints alike.
  [[nodiscard]] bool may_publish_names() const;

  /// A stage's own settings, which have their defaults until they are first changed.
  template <typename Settings>
  [[nodiscard]] Settings& of() {
    std::any& held = stages_[&kDefaults<Settings>];
    return held.has_value() ? *std::any_cast<Settings>(&held) : held.emplace<Settings>();
  }
  template <typename Settings>
  [[nodiscard]] const Settings& of() const {
    const auto found = stages_.find(&kDefaults<Settings>);
    return found == stages_.end() ? defaults<Settings>() : *std::any_cast<Settings>(&found->second);
  }

 private:
  template <typename Settings>
  static constexpr char kDefaults = 0;
  template <typename Settings>
  static const Settings& defaults() {
    static const Settings kSettings{};
    return kSettings;
  }

  std::map<const void*, std::any> stages_;  ///< By an address that only their type has.
};

}  // namespace flashcast
