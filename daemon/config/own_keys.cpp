#include "daemon/config/own_keys.h"

#include <flashcast/forecast.h>
#include <fmt/core.h>

#include <bit>

#include "base/error.h"
#include "daemon/config/addresses.h"
#include "daemon/config/curve_keys.h"

namespace flashcast {
namespace {

std::size_t ring_size(const ConfigValue& value) {
  const std::uint64_t bytes = value.size();
  if (!std::has_single_bit(bytes) || bytes < (64U << 10) || bytes > (1U << 30)) {
    throw Error(R"(it must be a power of two from "64KiB" to "1GiB")");
  }
  return bytes;
}

/// Reads the items, and has `check` accept each.
auto texts_checked_by(auto check) {
  return [=](const ConfigValue& value) {
    std::vector<std::string> items = value.texts();
    for (const std::string& item : items) check(item);
    return items;
  };
}

std::string metrics_address(const ConfigValue& value) {
  parse_metrics_address(value.text());
  return value.text();
}

}  // namespace

std::vector<ConfigKey> own_keys() {
  using namespace std::chrono_literals;
  const auto standby = [](auto& of) -> auto& { return of.collectors.always_standby; };
  const auto commands = [](auto& of) -> auto& { return of.collectors.keeps_commands; };
  const auto key_file = [](auto& of) -> auto& { return of.remote.secret_key_file; };
  const auto allowed = [](auto& of) -> auto& { return of.remote.allowed_keys; };
  const auto insecure = [](auto& of) -> auto& { return of.remote.insecure; };
  return KeysOf<Config>()
      .reloaded("devices", &Config::devices, &ConfigValue::texts)
      .reloaded("exclude_devices", &Config::exclude_devices, &ConfigValue::texts)
      .at_start("state_dir", &Config::state_dir, &ConfigValue::text)
      .at_start("runtime_dir", &Config::runtime_dir, &ConfigValue::text)
      .at_start("publish", &Config::publish, texts_checked_by(parse_endpoint))
      .at_start("control", &Config::control, texts_checked_by(parse_endpoint))
      .at_start("metrics", &Config::metrics, metrics_address)
      .reloaded("retrain_every", &Config::retrain_every, duration_from(100ms, 365 * 24h))
      .at_start("capture.ring_size", &Config::ring_bytes, ring_size)
      .reloaded("capture.poll_interval", &Config::poll_interval, duration_from(50us, 100ms))
      .at_start("capture.standby", standby, &ConfigValue::boolean)
      .at_start("cpu.threads", &Config::threads, whole_number_from(1, 256))
      .at_start("sources.command_lines", commands, &ConfigValue::boolean)
      .reloaded("sources.names_over_tcp", &Config::names_over_tcp, &ConfigValue::boolean)
      .reloaded("remote.secret_key_file", key_file, &ConfigValue::text)
      .reloaded("remote.allowed_keys", allowed, texts_checked_by(check_key))
      .reloaded("remote.insecure", insecure, &ConfigValue::boolean)
      .list();
}

bool Config::may_publish_names() const {
  return names_over_tcp || std::ranges::none_of(publish, [](const std::string& endpoint) {
           return parse_endpoint(endpoint).socket_file.empty();
         });
}

void complete_own_settings(Config& config) {
  if (config.runtime_dir.empty()) config.runtime_dir = client::kDefaultRuntimeDirectory;
  if (config.state_dir.empty()) config.state_dir = "/var/lib/flashcast";
  const auto socket = [&](const char* name) {
    return "ipc://" + (config.runtime_dir / name).string();
  };
  if (config.publish.empty()) config.publish = {socket("publish.sock")};
  if (config.control.empty()) config.control = {socket("control.sock")};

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
