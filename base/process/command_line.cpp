#include "base/process/command_line.h"

#include <CLI/CLI.hpp>
#include <charconv>

#include "base/error.h"
#include "base/process/log.h"
#include "base/text.h"

namespace flashcast {
namespace {

void declare(const Command& command, CLI::App& app) {
  app.footer(command.details);
  for (const Option& option : command.options) {
    if (option.value.empty()) {
      app.add_flag(option.name, option.help);
      continue;
    }
    CLI::Option* added = app.add_option(option.name)->description(option.help);
    added->type_name(option.value)->default_str(option.fallback)->required(option.required);
    if (option.repeatable) added->take_all()->allow_extra_args(!option.name.starts_with('-'));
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
    fmt::print(stderr, "{}", app.help());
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
    return app.exit(request);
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
