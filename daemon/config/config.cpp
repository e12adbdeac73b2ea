#include "daemon/config/config.h"

#include <flashcast/forecast.h>
#include <fmt/core.h>

#include <cmath>

#include "agent/placement/drive_sheet.h"
#include "agent/trace/model_file.h"
#include "base/error.h"
#include "daemon/config/addresses.h"
#include "daemon/config/keys.h"

namespace flashcast {

namespace {

/// A replay has no host to disturb, and waits for its pipeline. So it needs no budget, and what it
/// finds does not depend on the clock.
void lift_limits(Config& config) {
  config.cpu_budget = config.unwatched_cpu_budget = 1;
  config.streams.cpu_budget = HUGE_VAL;
  config.streams.longest_batch = std::chrono::nanoseconds::max();
}

}  // namespace

void complete_config(Config& config) {
  if (config.replay) lift_limits(config);
  if (config.runtime_dir.empty()) config.runtime_dir = client::kDefaultRuntimeDirectory;
  if (config.state_dir.empty()) config.state_dir = "/var/lib/flashcast";
  const auto socket = [&](const char* name) {
    return "ipc://" + (config.runtime_dir / name).string();
  };
  if (config.publish.empty()) config.publish = {socket("publish.sock")};
  if (config.control.empty()) config.control = {socket("control.sock")};

  if (!config.first_model_file.empty() && !config.first_model)
    config.first_model = read_model_file(config.first_model_file);

  PlacementSettings& placement = config.placement;
  if (!placement.disks_file.empty() && placement.drives.empty())
    placement.drives = placement::read_drives(placement.disks_file);
  for (const placement::Drive& drive : placement.drives) {
    if (drive.write_penalty > 1) {
      throw Error(fmt::format("{}: {} is a RAID set", placement.disks_file.string(), drive.name),
                  "the daemon sees each member's own requests, so list the members");
    }
  }

  try {
    config.streams.policy =
        streams::PolicySpec::parse(config.streams.kind, config.streams.parameters);
  } catch (const Error& error) {
    throw Error(fmt::format("streams.parameters: {}", error.what()));
  }
  const streams::PolicyKind& policy = *config.streams.policy.kind;
  if (config.streams.tagging != StreamSettings::Tagging::off && !policy.can_be_tagged()) {
    throw Error(fmt::format("streams.tag does not work with the policy {}", policy.name),
                "use auto, source, sfr or mq");
  }

  RemoteAccess& remote = config.remote;
  if (remote.secret_key_file.empty() != remote.allowed_keys.empty()) {
    throw Error("remote.secret_key_file and remote.allowed_keys go together",
                "set both, with keys from `flashcast keygen`, or neither");
  }
  if (!remote.secret_key_file.empty()) remote.secret_key = read_key_file(remote.secret_key_file);

  std::vector<std::string> endpoints = config.publish;
  endpoints.insert(endpoints.end(), config.control.begin(), config.control.end());
  for (const std::string& text : endpoints) {
    if (parse_endpoint(text).reaches_beyond_host && remote.secret_key.empty() && !remote.insecure) {
      throw Error(fmt::format("{} can be reached from other hosts", text),
                  "set remote.secret_key_file and remote.allowed_keys (see `flashcast keygen`), or "
                  "remote.insecure = true to let anyone in");
    }
    if (std::ranges::count(endpoints, text) > 1) {
      throw Error(fmt::format("the endpoint {} is given twice", text));
    }
  }
}

}  // namespace flashcast
