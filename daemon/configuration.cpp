#include "daemon/configuration.h"

#include <algorithm>

#include "agent/collectors/collectors.h"
#include "daemon/config/own_keys.h"
#include "daemon/stages/stage.h"

namespace flashcast {
namespace {

ConfigKey switch_of_collector(const std::string& name) {
  const auto turn = [name](Config& config, bool on) {
    config.collectors.switched_off.erase(name);
    if (!on) config.collectors.switched_off.insert(name);
  };
  return {name + ".enabled",
          [turn](Config& config, const ConfigValue& value) { turn(config, value.boolean()); },
          [name, turn](const Config& running, Config& fresh) {
            const bool was_off = running.collectors.switched_off.contains(name);
            const bool differs = fresh.collectors.switched_off.contains(name) != was_off;
            turn(fresh, !was_off);
            return differs;
          }};
}

}  // namespace

const std::vector<ConfigKey>& config_keys() {
  static const std::vector<ConfigKey> kKeys = [] {
    std::vector<ConfigKey> keys = own_keys();
    for (const CollectorKind& kind : collector_kinds()) {
      if (!kind.is_essential) keys.push_back(switch_of_collector(kind.name));
    }
    for (const StageKind& kind : stage_kinds())
      keys.insert(keys.end(), kind.keys.begin(), kind.keys.end());
    return keys;
  }();
  return kKeys;
}

void complete_config(Config& config) {
  for (const StageKind& kind : stage_kinds()) {
    if (kind.complete != nullptr) kind.complete(config);
  }
  complete_own_settings(config);
}

Reloaded apply_reload(Config& running, Config fresh) {
  Reloaded reloaded;
  for (const ConfigKey& key : config_keys()) {
    if (key.hold_back && key.hold_back(running, fresh)) reloaded.need_restart.push_back(key.name);
  }
  // The endpoints that stay open must be allowed under the new keys too.
  complete_config(fresh);

  const auto still_allowed = [&](const std::string& key) {
    return std::ranges::count(fresh.remote.allowed_keys, key) > 0;
  };
  reloaded.access_narrowed = fresh.remote.secret_key != running.remote.secret_key ||
                             !std::ranges::all_of(running.remote.allowed_keys, still_allowed);
  running = std::move(fresh);
  return reloaded;
}

}  // namespace flashcast
