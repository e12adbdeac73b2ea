#include "base/process/command_line.h"

#include <CLI/CLI.hpp>
#include <algorithm>
#include <charconv>
#include <sstream>
#include <utility>

#include "base/error.h"
#include "base/process/log.h"
#include "base/text.h"

namespace flashcast {
namespace {

/// CLI11 wraps nothing. A line of its lists goes on under its description.
std::string within_80_columns(std::string_view help) {
  constexpr std::size_t kColumns = 80;
  constexpr std::size_t kDescriptionColumn = 30;
  std::string fitted;
  while (!help.empty()) {
    const std::string_view line = help.substr(0, help.find('\n'));
    help.remove_prefix(std::min(line.size() + 1, help.size()));
    const std::size_t indent =
        line.starts_with(' ') && line.size() > kColumns ? kDescriptionColumn : 0;
    std::string lead(line.substr(0, indent));
    for (const std::string& part : wrap(line.substr(indent), kColumns - indent)) {
      // A word that is too long for its place moves to the left.
      if (lead.empty())
        lead.assign(std::min(indent, kColumns - std::min(part.size(), kColumns)), ' ');
      fitted += std::exchange(lead, {}) + part + '\n';
    }
  }
  return fitted;
}

void declare(const Command& command, CLI::App& app) {
  std::string details = command.details;
  std::ranges::replace(details, '\n', ' ');
  app.footer(details);
  for (const Option& option : command.options) {
    if (option.value.empty()) {
      app.add_flag(option.name, option.help);
      continue;
    }
    CLI::Option* added = app.add_option(option.name)->description(option.help);
    added->type_name(option.value)->default_str(option.fallback)->required(option.required);
    const bool takes_several = !option.name.starts_with('-') || option.value.ends_with("...");
    if (option.repeatable) added->take_all()->allow_extra_args(takes_several);
  }
  for (const Command& subcommand : command.subcommands) {
    declare(subcommand, *app.add_subcommand(subcommand.name, subcommand.summary));
  }
  if (!command.subcommands.empty()) app.require_subcommand(0, 1)->allow_extras();
}

int dispatch(const Command& command, const CLI::App& app) {
  std::vector<std::string> names;
  for (const Command& subcommand : command.subcommands) names.push_back(subcommand.name);
  if (const std::vector<std::string> extra = app.remaining(); !extra.empty() && !names.empty()) {
    throw UsageError(fmt::format("{} is not a command", quote(extra.front())),
                     fmt::format("the nearest is '{}'", nearest(extra.front(), names)));
  }
  for (const Command& subcommand : command.subcommands) {
    const CLI::App& parsed = *app.get_subcommand(subcommand.name);
    if (parsed.parsed()) return dispatch(subcommand, parsed);
  }
  if (command.run == nullptr) {
    fmt::print(stderr, "{}", within_80_columns(app.help()));
    return 2;
  }
  std::map<std::string, std::vector<std::string>> values;
  for (const Option& option : command.options) {
    std::vector<std::string>& given = values[option.name] = app.get_option(option.name)->results();
    if (given.empty() && !option.fallback.empty()) given.push_back(option.fallback);
  }
  return command.run(Arguments(std::move(values)));
}

}  // namespace

std::chrono::nanoseconds Arguments::duration(const std::string& name) const {
  try {
    const std::chrono::nanoseconds value = parse_duration(text(name));
    if (value.count() == 0) throw Error("it must be more than zero");
    return value;
  } catch (const Error& error) {
    throw UsageError(fmt::format("{}: {}", name, error.what()));
  }
}

std::uint64_t Arguments::count(const std::string& name, std::uint64_t most) const {
  const std::string_view digits = text(name);
  std::uint64_t value = 0;
  const auto [end, status] = std::from_chars(digits.begin(), digits.end(), value);
  if (status != std::errc{} || end != digits.end() || value == 0) {
    throw UsageError(fmt::format("{}: {} is not a whole number above zero", name, quote(digits)));
  }
  if (value > most) throw UsageError(fmt::format("{}: the limit is {}", name, most));
  return value;
}

double Arguments::number(const std::string& name, double least, double most) const {
  const std::optional<double> value = parse_number(text(name));
  if (value && *value >= least && *value <= most) return *value;
  throw UsageError(
      fmt::format("{}: {} is not a number from {} to {}", name, quote(text(name)), least, most));
}

std::uint64_t Arguments::size(const std::string& name, std::uint64_t most) const {
  try {
    const std::uint64_t bytes = parse_size(text(name));
    if (bytes == 0) throw Error("it must be more than zero");
    if (bytes > most) throw Error("the limit is " + format_size(static_cast<double>(most)));
    return bytes;
  } catch (const Error& error) {
    throw UsageError(fmt::format("{}: {}", name, error.what()));
  }
}

int run_program(const Command& program, int argc, char** argv) {
  CLI::App app(program.summary, program.name);
  try {
    app.set_version_flag("--version", program.name + " " FLASHCAST_VERSION);
    declare(program, app);
    app.parse(argc, argv);
    const int status = dispatch(program, app);
    if (std::fflush(stdout) != 0) throw Error("cannot write to standard output");
    return status;
  } catch (const CLI::Success& request) {
    std::ostringstream text;
    const int status = app.exit(request, text);
    fmt::print("{}", within_80_columns(text.str()));
    return status;
  } catch (const CLI::ParseError& error) {
    log::error("{}; see --help", error.what());
    return 2;
  } catch (const UsageError& error) {
    log::error("{}", error.what());
    return 2;
  } catch (const std::exception& error) {
    log::error("{}", error.what());
    return 1;
  }
}

}  // namespace flashcast
