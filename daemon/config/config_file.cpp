#include <fmt/format.h>
#include <toml++/toml.h>

#include <bit>
#include <functional>
#include <map>
#include <set>

#include "base/error.h"
#include "base/io/text_file.h"
#include "base/text.h"
#include "daemon/config/addresses.h"
#include "daemon/config/config.h"
#include "daemon/config/keys.h"

namespace flashcast {
namespace {

using namespace std::chrono_literals;
using Value = toml::node;

std::string text(const Value& value) {
  const std::optional<std::string> found = value.value_exact<std::string>();
  if (!found || trim(*found).empty()) throw Error("it must be some text in quotes");
  return std::string(trim(*found));
}

/// A list, or one item without the brackets.
std::vector<std::string> texts(const Value& value) {
  if (!value.is_array()) return {text(value)};
  std::vector<std::string> items;
  for (const Value& item : *value.as_array()) items.push_back(text(item));
  return items;
}

bool boolean(const Value& value) {
  if (!value.is_boolean()) throw Error("it must be true or false, without quotes");
  return value.as_boolean()->get();
}

template <typename Number>
Number number(const Value& value, Number low, Number high) {
  const std::optional<Number> found = value.is_number() ? value.value<Number>() : std::nullopt;
  if (!found || !(*found >= low && *found <= high)) {
    throw Error(fmt::format("it must be a {}number from {} to {}, without quotes",
                            std::is_integral_v<Number> ? "whole " : "", low, high));
  }
  return *found;
}

std::chrono::nanoseconds duration(const Value& value, std::chrono::nanoseconds low,
                                  std::chrono::nanoseconds high) {
  if (!value.is_string()) throw Error(R"(it must have a unit and quotes, such as "60s")");
  const std::chrono::nanoseconds found = parse_duration(text(value));
  if (found < low || found > high) {
    throw Error(fmt::format("it must be from {} to {}",
                            format_duration(static_cast<double>(low.count())),
                            format_duration(static_cast<double>(high.count()))));
  }
  return found;
}

std::uint64_t size(const Value& value) {
  return value.is_integer() ? number<std::int64_t>(value, 0, std::int64_t{1} << 62)
                            : parse_size(text(value));
}

std::size_t ring_bytes(const Value& value) {
  const std::uint64_t bytes = size(value);
  if (!std::has_single_bit(bytes) || bytes < (64U << 10) || bytes > (1U << 30)) {
    throw Error(R"(it must be a power of two from "64KiB" to "1GiB")");
  }
  return bytes;
}

/// The items, after `check` has accepted each.
template <typename Check>
std::vector<std::string> each_checked(const Value& value, Check check) {
  std::vector<std::string> items = texts(value);
  for (const std::string& item : items) check(item);
  return items;
}

std::uint64_t recording_bytes(const Value& value) {
  const std::uint64_t bytes = size(value);
  if (bytes > 0 && bytes < (1U << 20)) throw Error(R"(it must be 0, or at least "1MiB")");
  return bytes;
}

std::vector<int> hidden_layers(const Value& value) {
  NetworkSettings network{{}};
  if (const toml::array* layers = value.as_array()) {
    for (const Value& layer : *layers) network.hidden.push_back(layer.value_or(0));
  }
  if (!network.is_valid()) throw Error(NetworkSettings::kLimits, "write a list, such as [64, 64]");
  return network.hidden;
}

std::string stream_policy(const Value& value) {
  const streams::PolicyKind& kind = streams::policy_named(text(value));
  if (kind.role == streams::PolicyKind::Role::oracle)
    throw Error("the oracle needs the future, so it can only be simulated");

  return kind.name;
}

StreamSettings::Tagging tagging(const Value& value) {
  using Tagging = StreamSettings::Tagging;
  if (value.is_boolean()) return boolean(value) ? Tagging::on : Tagging::off;
  if (value.is_string() && to_lower(text(value)) == "dry-run") return Tagging::dry_run;
  throw Error(R"(it must be true or false, without quotes, or "dry-run")");
}

std::uint64_t erase_unit_bytes(const Value& value) {
  const std::uint64_t bytes = size(value);
  if (bytes < streams::kPageBytes || bytes > streams::kMostBlockPages * streams::kPageBytes)
    throw Error(R"(it must be from "4KiB" to "8TiB")");
  return bytes;
}

using Setters = std::map<std::string, std::function<void(const Value&)>>;

Setters setters_for(Config& c) {
  return {
      {"devices", [&](const Value& v) { c.devices = texts(v); }},
      {"exclude_devices", [&](const Value& v) { c.exclude_devices = texts(v); }},
      {"state_dir", [&](const Value& v) { c.state_dir = text(v); }},
      {"runtime_dir", [&](const Value& v) { c.runtime_dir = text(v); }},
      {"publish", [&](const Value& v) { c.publish = each_checked(v, parse_endpoint); }},
      {"control", [&](const Value& v) { c.control = each_checked(v, parse_endpoint); }},
      {"metrics", [&](const Value& v) { parse_metrics_address(*(c.metrics = text(v))); }},
      {"retrain_every", [&](const Value& v) { c.retrain_every = duration(v, 100ms, 365 * 24h); }},
      {"capture.ring_size", [&](const Value& v) { c.ring_bytes = ring_bytes(v); }},
      {"capture.poll_interval",
       [&](const Value& v) { c.poll_interval = duration(v, 50us, 100ms); }},
      {"cpu.budget", [&](const Value& v) { c.cpu_budget = number(v, 0.001, 1.0); }},
      {"cpu.unwatched_budget",
       [&](const Value& v) { c.unwatched_cpu_budget = number(v, 0.001, 1.0); }},
      {"cpu.threads", [&](const Value& v) { c.threads = number(v, 1, 256); }},
      {"model.features", [&](const Value& v) { c.learning.features = expand_features(texts(v)); }},
      {"model.sample_rows",
       [&](const Value& v) { c.learning.sample_rows = number(v, 2000, 4'000'000); }},
      {"model.trees", [&](const Value& v) { c.learning.fit.boosting.trees = number(v, 1, 1000); }},
      {"model.kind",
       [&](const Value& v) { check_model_kind(c.learning.fit.kind = to_lower(text(v))); }},
      {"model.hidden", [&](const Value& v) { c.learning.fit.network.hidden = hidden_layers(v); }},
      {"model.start_from", [&](const Value& v) { c.first_model_file = text(v); }},
      {"record.max_size", [&](const Value& v) { c.recording_bytes = recording_bytes(v); }},
      {"alerts.enabled", [&](const Value& v) { c.alerts = boolean(v); }},
      {"alerts.tolerance", [&](const Value& v) { c.alert_tolerance = number(v, 1.1, 100.0); }},
      {"sources.enabled", [&](const Value& v) { c.sources.enabled = boolean(v); }},
      {"sources.names_over_tcp", [&](const Value& v) { c.sources.names_over_tcp = boolean(v); }},
      {"sources.names_in_metrics",
       [&](const Value& v) { c.sources.names_in_metrics = boolean(v); }},
      {"history.save", [&](const Value& v) { c.saves_history = boolean(v); }},
      {"streams.policy", [&](const Value& v) { c.streams.kind = stream_policy(v); }},
      {"streams.parameters",
       [&](const Value& v) { c.streams.parameters = fmt::to_string(fmt::join(texts(v), ",")); }},
      {"streams.count",
       [&](const Value& v) { c.streams.count = number(v, 2U, streams::kMostStreams); }},
      {"streams.erase_unit",
       [&](const Value& v) { c.streams.erase_unit_bytes = erase_unit_bytes(v); }},
      {"streams.isolated", [&](const Value& v) { c.streams.isolated = boolean(v); }},
      {"streams.tag", [&](const Value& v) { c.streams.tagging = tagging(v); }},
      {"streams.weights",
       [&](const Value& v) {
         c.streams.weights = streams::parse_weights(fmt::to_string(fmt::join(texts(v), ",")));
       }},
      {"streams.spare", [&](const Value& v) { c.streams.spare = number(v, 0.01, 1.0); }},
      {"streams.cleaning",
       [&](const Value& v) { c.streams.cleaning = streams::parse_cleaning(text(v)); }},
      {"streams.cpu_budget",
       [&](const Value& v) { c.streams.cpu_budget = number(v, 0.0001, 1.0); }},
      {"placement.disks", [&](const Value& v) { c.placement.disks_file = text(v); }},
      {"placement.horizon",
       [&](const Value& v) {
         c.placement.horizon_days =
             std::chrono::duration<double>(duration(v, 24h, 36'500 * 24h)) / 24h;
       }},
      {"placement.move_cost_per_gb",
       [&](const Value& v) { c.placement.move_cost_per_gb = number(v, 0.0, 1e9); }},
      {"placement.least_saving",
       [&](const Value& v) { c.placement.least_saving = number(v, 0.001, 1.0); }},
      {"placement.latency_tolerance",
       [&](const Value& v) { c.placement.latency_tolerance = number(v, 1.0, 1e6); }},
      {"wear_dir", [&](const Value& v) { c.wear_dir = text(v); }},
      {"remote.secret_key_file", [&](const Value& v) { c.remote.secret_key_file = text(v); }},
      {"remote.allowed_keys",
       [&](const Value& v) { c.remote.allowed_keys = each_checked(v, check_key); }},
      {"remote.insecure", [&](const Value& v) { c.remote.insecure = boolean(v); }},
  };
}

class ConfigReader {
 public:
  ConfigReader(std::string file, Config& config)
      : file_(std::move(file)), setters_(setters_for(config)) {}

  void read(const toml::table& table, const std::string& prefix = {}) {
    for (const auto& [written, value] : table) {
      std::string key = prefix + to_lower(written.str());
      std::ranges::replace(key, '-', '_');
      const auto setter = setters_.find(key);
      if (setter == setters_.end() && value.is_table() &&
          (is_section(key) || !value.as_table()->empty())) {
        read(*value.as_table(), key + '.');
        continue;
      }
      const std::string place = fmt::format("{}, line {}", file_, written.source().begin.line);
      if (setter == setters_.end()) {
        throw Error(fmt::format("{}: there is no key {}", place, quote(key)),
                    fmt::format("the nearest is '{}'", nearest_key(key)));
      }
      try {
        if (!seen_.insert(key).second) throw Error("it is set twice");
        setter->second(value);
      } catch (const Error& error) {
        throw Error(fmt::format("{}: {}: {}", place, key, error.what()));
      }
    }
  }

 private:
  [[nodiscard]] bool is_section(const std::string& name) const {
    const auto next = setters_.lower_bound(name + '.');
    return next != setters_.end() && next->first.starts_with(name + '.');
  }

  /// A key in the wrong section is as likely as a misspelt one.
  [[nodiscard]] std::string nearest_key(const std::string& key) const {
    const auto leaf = [](const std::string& name) { return name.substr(name.rfind('.') + 1); };
    std::vector<std::string> keys;
    for (const auto& [known, setter] : setters_) {
      if (leaf(known) == leaf(key)) return known;
      keys.push_back(known);
    }
    return nearest(key, keys);
  }

  std::string file_;
  Setters setters_;
  std::set<std::string> seen_;
};

}  // namespace

void read_config_file(const std::filesystem::path& path, Config& config) {
  try {
    ConfigReader(path, config).read(toml::parse(read_text_file(path, std::size_t{1} << 20)));
  } catch (const toml::parse_error& error) {
    throw Error(fmt::format("{}, line {}: this is not valid TOML: {}", path.string(),
                            error.source().begin.line, error.description()));
  }
}

}  // namespace flashcast
