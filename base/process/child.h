#pragma once

#include <sys/types.h>

#include <chrono>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <vector>

namespace flashcast {

/// A program that this one started. It is told to stop when this object goes, or this process dies.
class Child {
 public:
  /// Its standard error goes to `log_file`.
  Child(std::vector<std::string> command, const std::filesystem::path& log_file);
  /// A copy of this process, which must have one thread, does `work` under that name. If that
  /// throws, the error is logged and the status is 1.
  Child(const char* name, const std::function<void()>& work);
  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;
  ~Child();

  /// Its exit status, or 128 plus a signal's number, once it has ended.
  std::optional<int> exit_status();
  [[nodiscard]] pid_t pid() const { return pid_; }

 private:
  pid_t pid_ = -1;
  std::optional<int> status_;
};

/// Runs a program from PATH or /usr/sbin, and returns its standard output whatever its status.
/// Nothing if there is no such program. Throws if it takes too long, or prints too much.
std::optional<std::string> output_of(std::vector<std::string> command,
                                     std::chrono::seconds patience, std::size_t most_bytes);

/// The path of another of our programs, which is installed beside the running one.
std::filesystem::path sibling_program(const std::string& name);

}  // namespace flashcast
