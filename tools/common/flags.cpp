#include "tools/common/flags.h"

#include <fmt/core.h>

#include <charconv>
#include <filesystem>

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

void refuse_to_overwrite_input(const Arguments& arguments, const std::string& output) {
  namespace fs = std::filesystem;
  std::error_code missing;
  for (const char* option :
       {"trace", "files", "disks", "workloads", "measurements", "--add", "--model", "--features"}) {
    if (!arguments.knows(option)) continue;
    for (const std::string& input : arguments.all(option)) {
      if (fs::is_regular_file(output, missing) && fs::equivalent(input, output, missing)) {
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

std::optional<OutputFile> optional_output(const Arguments& arguments) {
  if (!arguments.has("--output")) return std::nullopt;
  refuse_to_overwrite_input(arguments, arguments.text("--output"));
  return std::optional<OutputFile>(std::in_place, arguments.text("--output"));
}

}  // namespace flashcast
