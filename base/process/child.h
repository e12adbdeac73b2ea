#pragma once

#include <sys/types.h>

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace flashcast {

/// A program that this one started. It is told to stop when this object goes, or this process dies.
class Child {
 public:
  /// Its standard error goes to `log_file`.
  Child(std::vector<std::string> command, const std::filesystem::path& log_file);
  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;
  ~Child();

  /// Its exit status, or 128 plus a signal's number, once it has ended.
  std::optional<int> exit_status();

 private:
  pid_t pid_ = -1;
  std::optional<int> status_;
};

/// The path of another of our programs, which is installed beside the running one.
std::filesystem::path sibling_program(const std::string& name);

}  // namespace flashcast
