#pragma once

#include <chrono>
#include <functional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "daemon/config/config.h"

namespace flashcast {

/// What stands to the right of a key. Each reading throws an Error that says what it must be.
struct ConfigValue {
  using List = std::vector<ConfigValue>;

  std::variant<std::monostate, bool, std::int64_t, double, std::string, List> held;

  [[nodiscard]] std::string text() const;
  /// A list, or one item without the brackets.
  [[nodiscard]] std::vector<std::string> texts() const;
  /// The same, with commas between the items.
  [[nodiscard]] std::string joined_texts() const;
  [[nodiscard]] bool boolean() const;
  [[nodiscard]] double number(double low, double high) const;
  [[nodiscard]] std::int64_t whole_number(std::int64_t low, std::int64_t high) const;
  [[nodiscard]] std::chrono::nanoseconds duration(std::chrono::nanoseconds low,
                                                  std::chrono::nanoseconds high) const;
  /// In bytes.
  [[nodiscard]] std::uint64_t size() const;
};

inline auto number_from(double low, double high) {
  return [=](const ConfigValue& value) { return value.number(low, high); };
}

template <typename Whole>
auto whole_number_from(Whole low, Whole high) {
  return
      [=](const ConfigValue& value) { return static_cast<Whole>(value.whole_number(low, high)); };
}

inline auto duration_from(std::chrono::nanoseconds low, std::chrono::nanoseconds high) {
  return [=](const ConfigValue& value) { return value.duration(low, high); };
}

struct ConfigKey {
  std::string name;
  std::function<void(Config&, const ConfigValue&)> set;
  /// Null if a reload takes it up. Otherwise it puts the running value back into `fresh`, and
  /// returns whether they differed.
  std::function<bool(const Config& running, Config& fresh)> hold_back{};
};

/// Lists the keys of a stage's `Settings`, or of the Config itself. `field` is a pointer to a
/// member, or a generic lambda that gives a reference; `read` gives its value from a ConfigValue.
template <typename Settings>
class KeysOf {
 public:
  KeysOf& reloaded(std::string name, auto field, auto read) {
    keys_.push_back({std::move(name), [=](Config& config, const ConfigValue& value) {
                       std::invoke(field, settings_in(config)) = std::invoke(read, value);
                     }});
    return *this;
  }

  /// For one whose change takes effect at the next restart.
  KeysOf& at_start(std::string name, auto field, auto read) {
    reloaded(std::move(name), field, read);
    keys_.back().hold_back = [=](const Config& running, Config& fresh) {
      const auto& kept = std::invoke(field, settings_in(running));
      return std::exchange(std::invoke(field, settings_in(fresh)), kept) != kept;
    };
    return *this;
  }

  [[nodiscard]] std::vector<ConfigKey> list() const { return keys_; }

 private:
  static auto& settings_in(auto& config) {
    if constexpr (std::is_same_v<Settings, Config>) {
      return config;
    } else {
      return config.template of<Settings>();
    }
  }

  std::vector<ConfigKey> keys_;
};

/// Sets those of `keys` that the TOML file has. An error names the file, the line and the key.
void read_keys(const std::filesystem::path& path, const std::vector<ConfigKey>& keys,
               Config& config);

}  // namespace flashcast
