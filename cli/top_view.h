#pragma once

#include <optional>
#include <string>
#include <vector>

#include <nlohmann/json.hpp>
#include "cli/connection.h"
#include "history/who.h"

namespace flashcast::cli {

struct ScreenLine {
  enum class Style { plain, title, heading, alarm };

  Style style;
  std::string text;
};

/// What one screen is made from: the daemon's answers to five requests. All but the status are null
/// if the daemon would not give them.
struct TopData {
  Json status;
  Json who;
  Json history;
  Json explain;
  Json blocked;
};

struct TopSettings {
  /// The span that the sources are added up over.
  static constexpr int kWhoSeconds = 10;

  std::size_t columns = 100;
  bool unicode = false;
  bool cgroups = true;
  history::View view = history::View::process;
  std::optional<std::int64_t> moment_unix_s;  ///< Unset for the present.

  [[nodiscard]] std::size_t width() const;
  /// The seconds that a sparkline has room for.
  [[nodiscard]] std::size_t history_seconds() const;
};

std::vector<ScreenLine> lay_out_top(const TopData& data, const TopSettings& settings);

}  // namespace flashcast::cli
