#include "tools/common/flags.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <filesystem>

#include "agent/devices/signatures.h"
#include "base/text.h"

namespace flashcast {

std::vector<Option> with_trace(Traces count, std::vector<Option> options) {
  options.insert(options.begin(),
                 {.name = "trace",
                  .value = "TRACE",
                  .help = "A trace in any known format, plain or compressed; - for standard input",
                  .required = true,
                  .repeatable = count == Traces::several});
  options.push_back({"--device", "NAME", "Only this one of the trace's devices"});
  return with_format_options(std::move(options));
}

std::uint64_t seed_from(const Arguments& arguments) {
  const std::string_view digits = arguments.text("--seed");
  std::uint64_t seed = 0;
  const auto [end, status] = std::from_chars(digits.begin(), digits.end(), seed);
  if (status != std::errc{} || end != digits.end())
    throw UsageError(fmt::format("--seed: {} is not a whole number", quote(digits)));
  return seed;
}

void check_output(const Arguments& arguments, const std::string& output) {
  namespace fs = std::filesystem;
  std::error_code missing;
  const auto is_output = [&](const std::string& file) {
    return fs::equivalent(file, output, missing);
  };
  if (output != "-") refuse_to_replace_image(output);
  for (const char* option :
       {"trace", "files", "disks", "workloads", "measurements", "--add", "--model", "--features"}) {
    if (!arguments.knows(option)) continue;
    for (const std::string& input : arguments.all(option)) {
      const std::vector<std::string> files =
          option == std::string_view("trace") ? files_of_trace(input) : std::vector{input};
      if (fs::is_regular_file(output, missing) && std::ranges::any_of(files, is_output)) {
        throw UsageError(fmt::format("{} is an input too", output), "give the output another name");
      }
      if (output.find(".fcr") != output.npos &&
          fs::equivalent(input, fs::absolute(output).parent_path(), missing)) {
        throw UsageError(fmt::format("{} would become part of the trace {}", output, input),
                         "put it in another folder");
      }
    }
  }
}

const std::string& checked_output(const Arguments& arguments, const char* option) {
  check_output(arguments, arguments.text(option));
  return arguments.text(option);
}

std::optional<OutputFile> optional_output(const Arguments& arguments) {
  if (!arguments.has("--output")) return std::nullopt;
  return std::optional<OutputFile>(std::in_place, checked_output(arguments, "--output"));
}

}  // namespace flashcast
