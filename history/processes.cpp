#include "history/processes.h"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

namespace flashcast::history {

std::string_view words_for(WaitReason reason) {
  constexpr std::array<std::string_view, kWaitReasonNames.size()> kWords{
      "for reads",
      "for writes",
      "for syncs",
      "for the journal",
      "at the limit on dirty pages",
      "at its cgroup's limit",
      "on a frozen file system",
      "for a lock",
      "for memory to be freed or swapped in",
      "for another reason"};
  return kWords.at(static_cast<std::size_t>(reason));
}

void ProcessPortrait::add(const SourceRef& source, double weight) {
  if (weight > weight_) std::tie(heaviest_, weight_) = std::pair(source, weight);
  if (!source.names().identity.command.empty()) latest_ = source;
}

Source ProcessPortrait::source() const {
  Source source = heaviest_.names();
  source.identity.command = latest_.names().identity.command;
  return source;
}

Json identity_json(const ProcessIdentity& identity) {
  const auto known = [](auto number) { return number != 0 ? Json(number) : Json(); };
  return {{"pid", known(identity.pid)},
          {"parent_pid", known(identity.parent)},
          {"started_unix_s", known(identity.started_unix_s)},
          {"command", identity.command.empty() ? Json() : Json(identity.command)}};
}

std::string pid_text(const Json& row) { return row.at("pid").is_null() ? "-" : row["pid"].dump(); }

std::string command_text(const Json& row, const std::string& name, std::size_t width) {
  if (row.at("pid").is_null() && !row.at("parent_pid").is_null())
    return fmt::format("{} (many, under PID {})", name, row["parent_pid"].dump());
  if (row.at("command").is_null()) return name;
  return cut_command(row["command"], width);
}

std::string cut_command(std::string command, std::size_t width) {
  // A program's folder would take the room of its arguments.
  const std::size_t slash = command.rfind('/', command.find(' '));
  if (command.size() > width && command.starts_with('/')) command.erase(0, slash + 1);
  if (command.size() <= width) return command;
  std::size_t end = width - 3;
  while (end > 0 && (command[end] & 0xC0) == 0x80) --end;
  return command.substr(0, end) + "...";
}

}  // namespace flashcast::history
