// The control requests about the past. docs/topics.md lists their fields.
#pragma once

#include <map>
#include <set>
#include <string>

#include "base/json.h"
#include "history/episode_report.h"
#include "history/history.h"

namespace flashcast {

struct HistoryFacts {
  std::map<std::string, history::Past> devices;
  std::int64_t now_unix_ns = 0;
  history::Names names = history::Names::shown;
  std::set<std::string> gone{};         ///< Those of `devices` that are no longer traced.
  std::vector<std::string> warnings{};  ///< Each reply repeats them.
};

/// Whether `answer_from_history` knows the command.
bool is_history_command(const Json& command);
/// Throws an Error that names what is wrong with the request.
Json answer_from_history(const Json& request, const HistoryFacts& facts);

}  // namespace flashcast
