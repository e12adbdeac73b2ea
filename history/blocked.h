// Blocked time by process, as `blocked` and `top` show it.
#pragma once

#include <map>
#include <span>

#include "base/report/report.h"
#include "history/processes.h"
#include "model/waits.h"

namespace flashcast::history {

class BlockedTotals {
 public:
  /// If names are withheld, it adds up by cgroup.
  explicit BlockedTotals(Names names) : names_(names) {}

  /// In order of time.
  void add(std::span<const WaitRow> rows);
  /// The longest total first. Past `most`, the rest join "other".
  [[nodiscard]] Json processes(std::size_t most) const;

 private:
  struct Process {
    ProcessPortrait portrait;
    WaitTimes times;
    std::array<double, kWaitReasonNames.size()> reasons_ns{};
    double asynchronous_ns = 0;
    std::vector<WaitRow> rows;

    void add(const WaitRow& row);
  };

  [[nodiscard]] Json process_json(const Process& process) const;

  Names names_;
  std::map<std::string, Process> processes_;
};

/// What a reader must know of the waits' collection, in sentences without their full stops.
std::vector<std::string> wait_warnings(std::uint64_t lost_waits, const std::string& why_no_reasons);

// Of what `BlockedTotals::processes` gives.
bool is_mostly_asynchronous(const Json& process);
/// It has a star for each such process.
report::Table blocked_table(const Json& processes, std::size_t command_columns = 26);
/// A sentence for each of the `most` places that took the longest.
std::vector<std::string> describe_places(const Json& processes, std::size_t most);

}  // namespace flashcast::history
