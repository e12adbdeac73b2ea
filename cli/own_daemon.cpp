#include "cli/own_daemon.h"

#include "base/io/files.h"

namespace flashcast::cli {
namespace {

/// It is known to be running, and giving up on a busy host would lose the whole run.
constexpr std::chrono::seconds kOwnPatience{60};

std::vector<std::string> own_command_line(const std::filesystem::path& folder,
                                          const std::string& config,
                                          const std::vector<std::string>& flags) {
  const std::filesystem::path config_file = folder / "flashcast.toml";
  replace_file(config_file, config);
  std::vector<std::string> words{sibling_program("flashcastd"),
                                 "--config",
                                 config_file,
                                 "--state-dir",
                                 folder,
                                 "--metrics",
                                 "off"};
  words.insert(words.end(), flags.begin(), flags.end());
  return words;
}

}  // namespace

OwnDaemon::OwnDaemon(const std::filesystem::path& folder, const std::string& config,
                     const std::vector<std::string>& flags)
    : log_file_(folder / "daemon.log"),
      child_(own_command_line(folder, config, flags), log_file_),
      control_{"ipc://" + (folder / "control.sock").string(), {}, kOwnPatience},
      subscriber_("ipc://" + (folder / "publish.sock").string()) {}

std::optional<client::Message> OwnDaemon::receive() {
  std::optional<client::Message> message = subscriber_.receive(std::chrono::milliseconds(250));
  if (!message && child_.exit_status())
    throw Error("flashcastd stopped: " + read_attribute(log_file_).value_or(""));
  return message;
}

}  // namespace flashcast::cli
