#pragma once

#include <filesystem>

#include "base/process/child.h"
#include "cli/connection.h"

namespace flashcast::cli {

/// A flashcastd that a command runs for itself. It keeps all of its files in one folder, opens no
/// port, and stops when this object goes.
class OwnDaemon {
 public:
  /// `config` is TOML.
  OwnDaemon(const std::filesystem::path& folder, const std::string& config,
            const std::vector<std::string>& flags);

  void subscribe(std::string_view kind) { subscriber_.subscribe(kind); }
  /// Nothing if no message comes within a quarter of a second. Throws if the daemon has stopped.
  std::optional<client::Message> receive();

  [[nodiscard]] const Connection& control() const { return control_; }
  [[nodiscard]] pid_t pid() const { return child_.pid(); }

 private:
  std::filesystem::path log_file_;
  Child child_;
  Connection control_;
  client::Subscriber subscriber_;
};

}  // namespace flashcast::cli
