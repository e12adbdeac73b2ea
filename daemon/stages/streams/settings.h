#pragma once

#include "daemon/config/config_key.h"
#include "model/streams/policy_spec.h"
#include "model/streams/reward.h"

namespace flashcast {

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

  [[nodiscard]] bool advises() const { return !policy.is(streams::PolicyKind::Role::baseline); }
};

std::vector<ConfigKey> stream_keys();
void complete_streams(Config& config);

}  // namespace flashcast
