#include "daemon/config/reload.h"

#include <algorithm>

namespace flashcast {

Reloaded apply_reload(Config& running, Config fresh) {
  Reloaded reloaded;
  const auto keep = [&](const char* key, const auto& old_value, auto& new_value) {
    if (old_value != new_value) reloaded.need_restart.emplace_back(key);
    new_value = old_value;
  };
  keep("state_dir", running.state_dir, fresh.state_dir);
  keep("runtime_dir", running.runtime_dir, fresh.runtime_dir);
  keep("publish", running.publish, fresh.publish);
  keep("control", running.control, fresh.control);
  keep("metrics", running.metrics, fresh.metrics);
  keep("capture.ring_size", running.ring_bytes, fresh.ring_bytes);
  keep("cpu.threads", running.threads, fresh.threads);
  keep("model.features", running.learning.features, fresh.learning.features);
  keep("model.sample_rows", running.learning.sample_rows, fresh.learning.sample_rows);
  keep("model.trees", running.learning.fit.boosting.trees, fresh.learning.fit.boosting.trees);
  keep("model.kind", running.learning.fit.kind, fresh.learning.fit.kind);
  keep("model.hidden", running.learning.fit.network, fresh.learning.fit.network);
  keep("record.max_size", running.recording_bytes, fresh.recording_bytes);
  keep("sources.enabled", running.sources.enabled, fresh.sources.enabled);
  keep("streams.policy", running.streams.kind, fresh.streams.kind);
  keep("streams.parameters", running.streams.parameters, fresh.streams.parameters);
  keep("streams.count", running.streams.count, fresh.streams.count);
  keep("streams.erase_unit", running.streams.erase_unit_bytes, fresh.streams.erase_unit_bytes);
  keep("streams.isolated", running.streams.isolated, fresh.streams.isolated);
  keep("streams.tag", running.streams.tagging, fresh.streams.tagging);
  keep("streams.weights", running.streams.weights, fresh.streams.weights);
  keep("streams.spare", running.streams.spare, fresh.streams.spare);
  keep("streams.cleaning", running.streams.cleaning, fresh.streams.cleaning);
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
