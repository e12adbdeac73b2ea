#pragma once

// A command's options are plain data. CLI11 parses them, in one file, since it is slow to compile.

#include <chrono>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace flashcast {

struct Option {
  std::string name;   ///< `--name`, or a bare word for a positional argument.
  std::string value;  ///< What the value is called in the help; empty for a switch.
  std::string help;
  std::string fallback{};  ///< The default, if there is one.
  bool required = false;
  bool repeatable = false;  ///< If `value` ends in "...", one flag also takes several.
};

inline const Option kJsonOption{"--json", "", "Print JSON"};

/// What the user gave, by option name. A malformed value throws a UsageError that names the option.
class Arguments {
 public:
  explicit Arguments(std::map<std::string, std::vector<std::string>> values)
      : values_(std::move(values)) {}

  /// Whether the command has such an option at all.
  [[nodiscard]] bool knows(const std::string& name) const { return values_.contains(name); }
  [[nodiscard]] bool has(const std::string& name) const { return !all(name).empty(); }
  [[nodiscard]] const std::vector<std::string>& all(const std::string& name) const {
    return values_.at(name);
  }
  [[nodiscard]] const std::string& text(const std::string& name) const { return all(name).at(0); }
  /// Must be above zero.
  [[nodiscard]] std::chrono::nanoseconds duration(const std::string& name) const;
  [[nodiscard]] std::uint64_t count(const std::string& name,
                                    std::uint64_t most = ~std::uint64_t{0}) const;
  /// A decimal number, or a percentage such as `10%`.
  [[nodiscard]] double number(const std::string& name, double least, double most) const;
  /// Must be above zero.
  [[nodiscard]] std::uint64_t size(const std::string& name, std::uint64_t most) const;

 private:
  std::map<std::string, std::vector<std::string>> values_;
};

struct Command {
  std::string name;
  std::string summary;
  std::string details;
  std::vector<Option> options;
  int (*run)(const Arguments&) = nullptr;  ///< Null if it only groups subcommands.
  std::vector<Command> subcommands{};
};

/// Parses, runs, and reports any error. Returns the exit status: 0 done, 1 failed, 2 wrong usage.
int run_program(const Command& program, int argc, char** argv);

}  // namespace flashcast
