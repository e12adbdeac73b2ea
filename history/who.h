// Totals by process, PID, file, directory, cgroup, container or claim, as `who` and `inspect` show
// them.
#pragma once

#include <map>
#include <string>
#include <string_view>

#include "base/json.h"
#include "base/report/report.h"
#include "history/history.h"
#include "history/processes.h"

namespace flashcast::history {

enum class View { process, file, cgroup, pid, directory, container, claim };

inline constexpr std::array<std::string_view, 7> kViewNames{
    "process", "file", "cgroup", "pid", "directory", "container", "claim"};
/// In the views by container and by claim, what belongs to none.
inline constexpr std::string_view kOfTheHost = "[host]";

/// Throws if there is no such view.
View view_named(std::string_view name);
/// Never empty: it may be "unknown" or "other". By PID, it is the name of the process.
std::string_view name_in(View view, const Source& source);

class TotalsByName {
 public:
  explicit TotalsByName(View view) : view_(view) {}

  void add(const Slice& slice);
  /// Every slice that overlaps `span` counts whole. Returns the span that those cover.
  TimeSpan add(const Past& past, const TimeSpan& span);
  [[nodiscard]] std::uint64_t written_bytes() const;
  /// Of the bytes that were read or written.
  [[nodiscard]] double unknown_share() const;

  /// The heaviest first. Past `most` names, the rest join "other". With `day`, each row has its
  /// share of that day's writes.
  [[nodiscard]] Json rows(std::size_t most, const TotalsByName* day = nullptr) const;

 private:
  /// Adds what else is known of that name to its row.
  void identify(const std::string& name, Json& row) const;

  View view_;
  std::map<std::string, PerOp<Activity>, std::less<>> totals_;  ///< By name, or by process key.
  /// By cgroup or file: its latest name as a container, or in a claim.
  std::map<std::string, std::string, std::less<>> aliases_;
  std::map<std::string, ProcessPortrait> portraits_;  ///< By process key.
};

/// For how long the device was traced within `span`.
double observed_seconds(const Past& past, const TimeSpan& span);

/// Of what `TotalsByName::rows` gives.
report::Table who_table(View view, const Json& rows);

}  // namespace flashcast::history
