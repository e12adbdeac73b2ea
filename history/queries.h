// The control requests about the past. docs/topics.md lists their fields.
#pragma once

#include <map>
#include <string>

#include "base/json.h"
#include "history/episodes/finder.h"
#include "history/history.h"
#include "history/processes.h"
#include "model/disk.h"

namespace flashcast {

struct HistoryFacts {
  struct Device {
    history::Past past;
    Disk disk{};
    bool is_gone = false;  ///< It is no longer traced.
  };

  std::map<std::string, Device> devices;  ///< Disks and volumes, by the kernel's names.
  std::int64_t now_unix_ns = 0;
  history::Names names = history::Names::shown;
  std::vector<std::string> warnings{};  ///< Each reply repeats them.
  // Each is empty if that collector is working.
  std::string why_no_sources{};
  std::string why_no_volumes{};
  std::string why_no_waits{};
  history::Past waits{};  ///< The host's own.
  std::vector<history::FoundEpisode> ongoing{};
};

/// Whether `answer_from_history` knows the command.
bool is_history_command(const Json& command);
/// Throws an Error that names what is wrong with the request.
Json answer_from_history(const Json& request, const HistoryFacts& facts);

/// The same for `blocked`. `past` is the host's own.
Json answer_from_waits(const Json& request, const history::Past& past, std::int64_t now_unix_ns,
                       history::Names names, const std::vector<std::string>& warnings);

}  // namespace flashcast
