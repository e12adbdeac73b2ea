// How answers and tables show one process.
#pragma once

#include <string>

#include "base/json.h"
#include "model/waits.h"

namespace flashcast::history {

/// Paths and process names are private. Cgroups are not.
enum class Names { shown, withheld };

/// What follows "waited", such as "for the journal".
std::string_view words_for(WaitReason reason);

/// What to call a process whose sources differ, as after an exec or a change of title.
class ProcessPortrait {
 public:
  /// In order of time. It gets the names of the heaviest, and the latest command line.
  void add(const SourceRef& source, double weight);
  [[nodiscard]] Source source() const;

 private:
  SourceRef heaviest_;
  double weight_ = -1;
  SourceRef latest_;  ///< That had a command line.
};

/// Its `pid`, `parent_pid`, `started_unix_s` and `command`, each null if it is not known.
Json identity_json(const ProcessIdentity& identity);

/// From a row with those fields: its PID, or a dash.
std::string pid_text(const Json& row);
/// Its command line cut to `width`, or else `name`, with the parent if several are added up.
std::string command_text(const Json& row, const std::string& name, std::size_t width);
std::string cut_command(std::string command, std::size_t width);

}  // namespace flashcast::history
