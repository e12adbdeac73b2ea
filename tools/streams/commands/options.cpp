#include "tools/streams/commands/options.h"

#include <fmt/core.h>

#include <cctype>
#include "base/process/log.h"
#include "base/text.h"
#include "tools/workload/commands/options.h"
#include "trace/trace_options.h"

namespace flashcast::streams {
namespace {

/// 0 if it is not given.
unsigned block_pages_from(const Arguments& arguments) {
  if (!arguments.has("--block-pages")) return 0;
  const std::string_view given = trim(arguments.text("--block-pages"));
  if (given.empty() || std::isalpha(static_cast<unsigned char>(given.back())) == 0)
    return static_cast<unsigned>(arguments.count("--block-pages", kMostBlockPages));
  return static_cast<unsigned>(
      (arguments.size("--block-pages", kMostBlockPages * kPageBytes) + kPageBytes - 1) /
      kPageBytes);
}

FlashGeometry drive_from(const Arguments& arguments) {
  Cleaning cleaning{};
  try {
    cleaning = parse_cleaning(arguments.text("--cleaning"));
  } catch (const Error& error) {
    throw UsageError(fmt::format("--cleaning: {}", error.what()));
  }
  if (arguments.has("--size") && arguments.has("--compact"))
    throw UsageError("--size and --compact both set the drive's size", "give one of them");
  const std::uint64_t bytes =
      arguments.has("--size") ? arguments.size("--size", kMostPages * kPageBytes) : 0;
  return {(bytes + kPageBytes - 1) / kPageBytes,
          static_cast<unsigned>(arguments.count("--streams", kMostStreams)),
          arguments.number("--spare", 0.001, 2),
          block_pages_from(arguments),
          cleaning,
          arguments.has("--isolated")};
}

/// `name` is a pattern, or several with plus signs between. Nothing if it is a trace.
std::optional<std::vector<workload::Pattern>> patterns_named(const std::string& name,
                                                             const Arguments& arguments) {
  std::error_code missing;
  if (std::filesystem::exists(name, missing) && !to_lower(name).ends_with(".toml"))
    return std::nullopt;
  const workload::Warehouse warehouse(arguments.all("--patterns"));
  std::vector<workload::Pattern> patterns;
  for (std::size_t from = 0, to = 0; from <= name.size(); from = to + 1) {
    to = std::filesystem::exists(name, missing) ? name.size()
                                                : std::min(name.find('+', from), name.size());
    const std::string part = name.substr(from, to - from);
    // A word with no folder and no ending is more likely a misspelt pattern than a missing file.
    if (from == 0 && !warehouse.has(part) && (name == "-" || part.find_first_of("/.") != part.npos))
      return std::nullopt;
    patterns.push_back(warehouse.get(part));
  }
  return patterns;
}

}  // namespace

std::vector<Option> with_drive(std::vector<Option> options) {
  options.insert(
      options.end(),
      {{"--streams", "N", "How many streams the drive has, up to 16",
        std::to_string(kAssumedStreams)},
       {"--spare", "SHARE", "Its physical size is the logical size times one plus this", "0.10"},
       {"--block-pages", "N",
        "Its erase unit, in 4 KiB pages or as a size such as 16GiB (default: 1/290 of it, and at "
        "least 1 MiB)"},
       {"--cleaning", "KIND", "How it picks a block to clean: greedy or cost-benefit", "greedy"},
       {"--isolated", "",
        "Cleaning keeps streams apart, as with persistently isolated FDP handles"},
       {"--free", "SHARE",
        "Its file systems' free space, to estimate what discards would gain (default: as "
        "recorded)"},
       {"--size", "SIZE", "Its logical size (default: the recorded one, or the highest address)"},
       {"--compact", "", "Make the written pages the whole logical space"},
       {"--loops", "N", "Play each trace this many times", "1"},
       {"--sample", "N", "Simulate one part in N of the drive (default: at most 16 GiB)"},
       kReportOption,
       kJsonOption});
  options = with_trace(Traces::several, workload::with_scale(std::move(options)));
  options.front().help =
      "A trace in any known format, - for standard input, or a workload such as mysql or ridv+ho";
  return options;
}

PolicySpec policy_from(const std::string& kind, const Arguments& arguments) {
  try {
    const bool given = arguments.knows("--parameters") && arguments.has("--parameters");
    return PolicySpec::parse(kind, given ? arguments.text("--parameters") : "");
  } catch (const Error& error) {
    throw UsageError(error.what());
  }
}

std::vector<Scenario> load_scenarios(const Arguments& arguments) {
  ScenarioSettings settings{drive_from(arguments), arguments.has("--compact"),
                            static_cast<unsigned>(arguments.count("--loops", 10'000))};
  if (arguments.has("--sample"))
    settings.one_in = arguments.count("--sample", std::uint64_t{1} << 32);
  if (arguments.has("--free")) settings.free_share = arguments.number("--free", 0, 1);
  std::vector<Scenario> scenarios;
  for (const std::string& name : arguments.all("trace")) {
    if (const auto patterns = patterns_named(name, arguments)) {
      scenarios.push_back(scenario_of(name, *patterns, workload::scale_from(arguments),
                                      seed_from(arguments), settings));
    } else {
      Trace trace(name, trace_options_with_ranges(arguments));
      scenarios.push_back(scenario_of(name == "-" ? "standard input" : name, trace, settings));
    }
  }
  return scenarios;
}

}  // namespace flashcast::streams
