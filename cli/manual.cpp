#include "base/process/manual.h"

#include <fmt/core.h>

#include "base/error.h"
#include "base/text.h"
#include "cli/commands.h"
#include "daemon/flags.h"

namespace flashcast::cli {
namespace {

int run_manual(const Arguments& arguments) {
  const bool daemon = arguments.has("--daemon");
  const Command subject = daemon ? daemon_command() : program();
  const std::string kind = to_lower(arguments.text("kind"));
  if (kind == "man") {
    fmt::print("{}", manual_page(subject, daemon ? 8 : 1,
                                 fmt::format("{}, and the manual in /usr/share/doc/flashcast.",
                                             daemon ? "flashcast(1), /etc/flashcast/flashcast.toml"
                                                    : "flashcastd(8)")));
  } else if (kind == "bash") {
    fmt::print("{}", bash_completion(subject));
  } else if (kind == "zsh") {
    fmt::print("{}", zsh_completion(subject));
  } else if (kind == "fish") {
    fmt::print("{}", fish_completion(subject));
  } else {
    throw UsageError(fmt::format("{} is not man, bash, zsh or fish", quote(kind)));
  }
  return 0;
}

}  // namespace

Command manual_command() {
  return {"manual",
          "Print the manual page, or a shell's completion script",
          "The package installs all of these.",
          {{"kind", "KIND", "man, bash, zsh or fish", "man"},
           {"--daemon", "", "For flashcastd instead"}},
          run_manual};
}

}  // namespace flashcast::cli
