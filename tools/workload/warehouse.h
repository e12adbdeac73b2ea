#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "tools/workload/fit.h"

namespace flashcast::workload {

/// The patterns that are built in, and the user's own. Errors name the file, the line and the key.
class Warehouse {
 public:
  /// Each NAME.toml in the `folders` adds a pattern, or replaces one.
  explicit Warehouse(const std::vector<std::string>& folders = {});

  [[nodiscard]] bool has(const std::string& name) const;
  /// By name in any letter case, or from a file if it ends in `.toml`.
  [[nodiscard]] Pattern get(const std::string& name) const;
  /// The applications last.
  [[nodiscard]] std::vector<Pattern> all() const;

 private:
  struct PatternText {
    std::string place;
    std::string text;
  };

  [[nodiscard]] Pattern get(const std::string& name, std::vector<std::string>& users) const;

  std::map<std::string, PatternText> texts_;
};

/// `use` gives a pattern that the file names.
Pattern parse_pattern(const std::string& place, const std::string& text,
                      const std::function<Pattern(const std::string&)>& use);

/// A pattern file for the mix.
std::string pattern_file_of(const Fit& fit);

}  // namespace flashcast::workload
