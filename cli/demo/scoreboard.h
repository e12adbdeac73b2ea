#pragma once

#include <array>
#include <optional>

#include "base/report/charts.h"
#include "cli/error_tally.h"
#include "model/request.h"

namespace flashcast::cli {

/// Keeps the demo's score from the daemon's summaries, second by second.
class Scoreboard {
 public:
  static std::string heading();

  /// Every other second, it returns a row of the table.
  std::optional<std::string> add(const Json& summary);

  /// Those that had requests.
  [[nodiscard]] int seconds() const { return seconds_; }
  /// Since the last of those.
  [[nodiscard]] int idle_seconds() const { return idle_seconds_; }
  /// Of the seconds in which a model answered throughout.
  [[nodiscard]] const ErrorTally& trained() const { return trained_; }

  [[nodiscard]] Json json() const;
  [[nodiscard]] report::Chart chart() const;

 private:
  int seconds_ = 0;
  int idle_seconds_ = 0;
  std::uint64_t version_ = 0;
  PerOp<std::uint64_t> requests_{};
  ErrorTally untrained_;
  ErrorTally trained_;
  ErrorTally row_;
  std::array<report::Series, 2> errors_{{{"flashcast", {}}, {"moving average", {}}}};
};

}  // namespace flashcast::cli
