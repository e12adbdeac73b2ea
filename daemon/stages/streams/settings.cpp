#include "daemon/stages/streams/settings.h"

#include <fmt/core.h>

#include <cmath>

#include "base/error.h"
#include "base/text.h"

namespace flashcast {
namespace {

std::string stream_policy(const ConfigValue& value) {
  const streams::PolicyKind& kind = streams::policy_named(value.text());
  if (kind.role == streams::PolicyKind::Role::oracle)
    throw Error("the oracle needs the future, so it can only be simulated");
  return kind.name;
}

StreamSettings::Tagging tagging_from(const ConfigValue& value) {
  using Tagging = StreamSettings::Tagging;
  if (std::holds_alternative<bool>(value.held)) return value.boolean() ? Tagging::on : Tagging::off;
  if (std::holds_alternative<std::string>(value.held) && to_lower(value.text()) == "dry-run")
    return Tagging::dry_run;
  throw Error(R"(it must be true or false, without quotes, or "dry-run")");
}

std::uint64_t erase_unit_size(const ConfigValue& value) {
  const std::uint64_t bytes = value.size();
  if (bytes < streams::kPageBytes || bytes > streams::kMostBlockPages * streams::kPageBytes)
    throw Error(R"(it must be from "4KiB" to "8TiB")");
  return bytes;
}

}  // namespace

std::vector<ConfigKey> stream_keys() {
  using Settings = StreamSettings;
  const auto weights = [](const ConfigValue& value) {
    return streams::parse_weights(value.joined_texts());
  };
  const auto cleaning = [](const ConfigValue& value) {
    return streams::parse_cleaning(value.text());
  };
  return KeysOf<Settings>()
      .at_start("streams.policy", &Settings::kind, stream_policy)
      .at_start("streams.parameters", &Settings::parameters, &ConfigValue::joined_texts)
      .at_start("streams.count", &Settings::count, whole_number_from(2U, streams::kMostStreams))
      .at_start("streams.erase_unit", &Settings::erase_unit_bytes, erase_unit_size)
      .at_start("streams.isolated", &Settings::isolated, &ConfigValue::boolean)
      .at_start("streams.tag", &Settings::tagging, tagging_from)
      .at_start("streams.weights", &Settings::weights, weights)
      .at_start("streams.spare", &Settings::spare, number_from(0.01, 1))
      .at_start("streams.cleaning", &Settings::cleaning, cleaning)
      .reloaded("streams.cpu_budget", &Settings::cpu_budget, number_from(0.0001, 1))
      .list();
}

void complete_streams(Config& config) {
  auto& settings = config.of<StreamSettings>();
  // A replay waits for its trials, so that what they find does not depend on the clock.
  if (config.replay) {
    settings.cpu_budget = HUGE_VAL;
    settings.longest_batch = std::chrono::nanoseconds::max();
  }
  try {
    settings.policy = streams::PolicySpec::parse(settings.kind, settings.parameters);
  } catch (const Error& error) {
    throw Error(fmt::format("streams.parameters: {}", error.what()));
  }
  const streams::PolicyKind& policy = *settings.policy.kind;
  if (settings.tagging != StreamSettings::Tagging::off && !policy.can_be_tagged()) {
    throw Error(fmt::format("streams.tag does not work with the policy {}", policy.name),
                "use auto, source, hints, sfr or mq");
  }
}

}  // namespace flashcast
