#pragma once

#include <deque>
#include <map>
#include <string>
#include <vector>

#include "cli/connection.h"

namespace flashcast::cli {

struct ScreenLine {
  enum class Style { plain, title, heading, alarm };

  Style style;
  std::string text;
};

/// Lays out what `flashcast top` shows, and remembers the history for its sparklines.
class TopView {
 public:
  explicit TopView(bool unicode) : unicode_(unicode) {}

  /// Takes each device's latest summary into its history, once however often it is seen.
  void remember(const Json& status);

  [[nodiscard]] std::vector<ScreenLine> lay_out(const Json& status, std::size_t columns,
                                                bool cgroups) const;

 private:
  struct History {
    std::int64_t last_unix_time = 0;
    std::map<std::string, std::deque<double>> series;  ///< By JSON pointer into the statistics.
  };

  void add_device(const std::string& name, const Json& device, std::size_t columns, bool cgroups,
                  std::vector<ScreenLine>& lines) const;
  /// Scaled together, so that they can be compared.
  void add_sparklines(const History& history, std::initializer_list<std::size_t> rows,
                      std::size_t columns, std::vector<ScreenLine>& lines) const;

  bool unicode_;
  std::map<std::string, History> histories_;
};

}  // namespace flashcast::cli
