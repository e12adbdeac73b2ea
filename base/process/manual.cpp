#include "base/process/manual.h"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>

namespace flashcast {
namespace {

/// A command that can be run, with the words that lead to it after the program's name.
struct Leaf {
  std::string words;
  const Command* command;
};

/// Groups come before their members.
std::vector<Leaf> flatten(const Command& command, const std::string& words = {}) {
  std::vector<Leaf> all{{words, &command}};
  for (const Command& subcommand : command.subcommands) {
    std::ranges::move(flatten(subcommand, words + " " + subcommand.name), std::back_inserter(all));
  }
  return all;
}

bool is_positional(const Option& option) { return !option.name.starts_with('-'); }

std::string roff(std::string_view text) {
  std::string escaped = "\\&";  // So that a leading dot is not a request.
  for (const char c : text) {
    if (c == '-' || c == '\\') escaped += '\\';
    escaped += c == '\n' ? ' ' : c;
  }
  return escaped;
}

std::string describe_options(const Command& command) {
  std::string text;
  if (!command.details.empty()) text += fmt::format(".PP\n{}\n", roff(command.details));
  for (const Option& option : command.options) {
    text += fmt::format(".TP\n\\fB{}\\fR \\fI{}\\fR\n{}{}.\n",
                        is_positional(option) ? "" : roff(option.name), roff(option.value),
                        roff(option.help),
                        option.fallback.empty() ? "" : roff(" (default: " + option.fallback + ")"));
  }
  return text;
}

std::string synopsis(const std::string& program, const Leaf& leaf) {
  std::string text = fmt::format("\\fB{}\\fR [\\fIOPTIONS\\fR]", roff(program + leaf.words));
  for (const Option& option : leaf.command->options) {
    if (!is_positional(option)) continue;
    const std::string value =
        fmt::format("\\fI{}\\fR{}", roff(option.value), option.repeatable ? "..." : "");
    text += option.required ? " " + value : " [" + value + "]";
  }
  return text;
}

/// What may follow a command: its subcommands and its flags.
std::string next_words(const Command& command) {
  std::string words;
  for (const Command& subcommand : command.subcommands) words += subcommand.name + ' ';
  for (const Option& option : command.options) {
    if (!is_positional(option)) words += option.name + ' ';
  }
  return words + "--help";
}

/// The branches of a shell `case` on the words typed so far, the most specific first.
std::string case_branches(const Command& program) {
  std::vector<Leaf> leaves = flatten(program);
  std::ranges::reverse(leaves);
  std::string text;
  for (const Leaf& leaf : leaves) {
    text += fmt::format("    '{} '*) choices='{}' ;;\n", leaf.words, next_words(*leaf.command));
  }
  return text;
}

}  // namespace

std::string manual_page(const Command& program, int section, const std::string& see_also) {
  std::string title = program.name;
  std::ranges::transform(title, title.begin(), [](unsigned char c) { return std::toupper(c); });
  std::string text = fmt::format(".TH {} {} \"\" \"flashcast " FLASHCAST_VERSION
                                 "\"\n.SH NAME\n{} \\- {}\n.SH SYNOPSIS\n",
                                 title, section, program.name, roff(program.summary));
  std::string description;
  for (const Leaf& leaf : flatten(program)) {
    if (leaf.command->run == nullptr && !leaf.command->subcommands.empty()) continue;
    text += synopsis(program.name, leaf) + "\n.br\n";
    if (!leaf.words.empty()) description += fmt::format(".SS {}\n", roff(leaf.words.substr(1)));
    description +=
        fmt::format("{}.\n{}", roff(leaf.command->summary), describe_options(*leaf.command));
  }
  return fmt::format(
      "{}.SH DESCRIPTION\n{}.SH EXIT STATUS\n0 if done, 1 if it failed, 2 for wrong usage.\n"
      ".SH SEE ALSO\n{}\n",
      text, description, roff(see_also));
}

std::string bash_completion(const Command& program) {
  return fmt::format(R"(# shellcheck shell=bash
_{0}() {{
  local choices word=${{COMP_WORDS[COMP_CWORD]}}
  case " ${{COMP_WORDS[*]:1:COMP_CWORD-1}} " in
{1}  esac
  # Where nothing is offered, bash falls back on file names.
  if [[ $word == -* || $choices != -* ]]; then
    mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
  fi
}}
complete -o default -F _{0} {0}
)",
                     program.name, case_branches(program));
}

std::string zsh_completion(const Command& program) {
  return fmt::format(R"(#compdef {0}
local choices
case " ${{words[2,CURRENT-1]}} " in
{1}esac
if [[ $PREFIX == -* || $choices != -* ]]; then
  compadd -- ${{=choices}}
else
  _files
fi
)",
                     program.name, case_branches(program));
}

std::string fish_completion(const Command& program) {
  std::string text;
  const auto line = [&](const std::string& words, const std::string& what, std::string help) {
    std::erase(help, '\'');
    const std::string last = words.substr(words.rfind(' ') + 1);
    text += fmt::format("complete -c {} -n '{}' {} -d '{}'\n", program.name,
                        !words.empty()                ? "__fish_seen_subcommand_from " + last
                        : program.subcommands.empty() ? "true"
                                                      : "__fish_use_subcommand",
                        what, help);
  };
  for (const Leaf& leaf : flatten(program)) {
    for (const Command& subcommand : leaf.command->subcommands) {
      line(leaf.words, "-f -a " + subcommand.name, subcommand.summary);
    }
    for (const Option& option : leaf.command->options) {
      if (is_positional(option)) continue;
      line(leaf.words, "-l " + option.name.substr(2) + (option.value.empty() ? "" : " -r"),
           option.help);
    }
  }
  return text;
}

}  // namespace flashcast
