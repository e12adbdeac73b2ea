#include <fmt/format.h>
#include <toml++/toml.h>

#include <map>
#include <set>

#include "base/error.h"
#include "base/io/text_file.h"
#include "base/text.h"
#include "daemon/config/config_key.h"

namespace flashcast {
namespace {

ConfigValue value_of(const toml::node& node) {
  if (const toml::array* items = node.as_array()) {
    ConfigValue::List list;
    for (const toml::node& item : *items) list.push_back(value_of(item));
    return {list};
  }
  if (node.is_boolean()) return {node.as_boolean()->get()};
  if (node.is_integer()) return {node.as_integer()->get()};
  if (node.is_floating_point()) return {node.as_floating_point()->get()};
  return node.is_string() ? ConfigValue{node.as_string()->get()} : ConfigValue();
}

class ConfigReader {
 public:
  ConfigReader(std::string file, const std::vector<ConfigKey>& keys, Config& config)
      : file_(std::move(file)), config_(config) {
    for (const ConfigKey& key : keys) setters_[key.name] = &key;
  }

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
        setter->second->set(config_, value_of(value));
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
  Config& config_;
  std::map<std::string, const ConfigKey*> setters_;
  std::set<std::string> seen_;
};

}  // namespace

void read_keys(const std::filesystem::path& path, const std::vector<ConfigKey>& keys,
               Config& config) {
  try {
    ConfigReader(path, keys, config).read(toml::parse(read_text_file(path, std::size_t{1} << 20)));
  } catch (const toml::parse_error& error) {
    throw Error(fmt::format("{}, line {}: this is not valid TOML: {}", path.string(),
                            error.source().begin.line, error.description()));
  }
}

}  // namespace flashcast
