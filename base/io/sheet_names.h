#pragma once

#include <optional>
#include <string>
#include <unordered_map>

#include "base/io/sheet.h"
#include "base/process/log.h"
#include "base/text.h"

namespace flashcast {

/// Logs its warnings.
inline Sheet open_sheet(const std::string& path, const Sheet::Columns& columns,
                        std::size_t most_rows) {
  Sheet sheet(path, columns, most_rows);
  for (const std::string& warning : sheet.warnings()) log::warning("{}", warning);
  return sheet;
}

/// Finds rows by name: exactly, or else in any letter case if only one matches.
class NameIndex {
 public:
  /// Returns false if the name is taken.
  bool add(const std::string& name) {
    const std::size_t index = exact_.size();
    const auto [loose, is_new] = loose_.emplace(to_lower(name), index);
    if (!is_new) loose->second.reset();
    return exact_.emplace(name, index).second;
  }

  std::string add(const Sheet& sheet, std::size_t row) {
    std::string name(sheet.text(row, "name"));
    if (name.empty()) throw sheet.error(row, "name", "it is empty");
    if (!add(name)) throw sheet.error(row, "name", quote(name) + " is used twice");
    return name;
  }

  [[nodiscard]] std::optional<std::size_t> find(const std::string& name) const {
    if (const auto found = exact_.find(name); found != exact_.end()) return found->second;
    const auto found = loose_.find(to_lower(name));
    return found == loose_.end() ? std::nullopt : found->second;
  }

 private:
  std::unordered_map<std::string, std::size_t> exact_;
  std::unordered_map<std::string, std::optional<std::size_t>> loose_;
};

}  // namespace flashcast
