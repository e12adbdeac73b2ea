#include <flashcast/streams.h>
#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "agent/devices/file_hints.h"
#include "base/error.h"
#include "base/process/interrupt.h"
#include "base/process/log.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/show.h"

namespace flashcast::cli {
namespace {

constexpr std::uint64_t kMostWarnings = 10;

/// `streams` were advised when the pass began. If they are fewer than the hints, they are spread
/// from the shortest to the longest.
unsigned hint_stream_at(client::StreamTable& table, unsigned streams, std::uint64_t offset) {
  const unsigned stream = table.stream_at(offset, kLifetimeHints);
  if (stream == 0 && (streams > 0 || !table.advice().running))
    throw Error("the advice has gone or changed, so the remaining files stay as they are");
  if (stream == 0 || streams < 2 || streams >= kLifetimeHints) return stream;
  return std::min(1 + (stream - 1) * (kLifetimeHints - 1) / (streams - 1), kLifetimeHints);
}

/// Returns whether every file could be handled. A `quiet` pass prints nothing if nothing changes.
bool make_pass(const Arguments& arguments, const Placement& placement, client::StreamTable& table,
               bool quiet) {
  const bool dry_run = arguments.has("--dry-run");
  const bool as_json = arguments.has("--json");
  const unsigned streams = table.advice().streams;
  std::array<std::uint64_t, kHintNames.size()> files{};
  std::uint64_t changed = 0;
  std::uint64_t failed = 0;
  Json changes = Json::array();
  const auto on_file = [&](const HintedFile& file) {
    if (!file.problem.empty()) {
      if (++failed <= kMostWarnings && !quiet) log::warning("{}", printable(file.problem));
      return !interrupted() && table.advice().running && table.advice().streams == streams;
    }
    ++files[file.after];
    if (file.after == file.before) return !interrupted();
    ++changed;
    if (as_json) {
      changes.push_back({{"path", file.path.string()},
                         {"bytes", file.bytes},
                         {"from", kHintNames[file.before]},
                         {"to", kHintNames[file.after]}});
    } else if (!quiet) {
      print_line(fmt::format("{:<7} -> {:<7} {}", kHintNames[file.before], kHintNames[file.after],
                             printable(file.path.string())));
    }
    return !interrupted();
  };
  const auto stream_at = [&](std::uint64_t offset) {
    return hint_stream_at(table, streams, offset);
  };
  apply_hints(arguments.text("folder"), placement, {stream_at, dry_run, on_file});
  if (quiet && changed == 0) return failed == 0;

  Json json{{"device", placement.disk},
            {"advised", streams > 0},
            {"dry_run", dry_run},
            {"failed", failed},
            {"changes", changes}};
  std::string counts;
  for (std::size_t hint = 0; hint < files.size(); ++hint) {
    json["files"][std::string(kHintNames[hint])] = files[hint];
    if (files[hint] > 0) counts += fmt::format(", {} {}", files[hint], kHintNames[hint]);
  }
  print_line(as_json ? to_text(json)
                     : fmt::format(
                           "{}{} {}{}{}",
                           streams > 0 ? "" : "no streams are advised for " + placement.disk + "; ",
                           changed, dry_run ? "would change" : "changed", counts,
                           failed > 0 ? fmt::format(", {} failed", failed) : ""));
  return failed == 0;
}

int run_apply(const Arguments& arguments) {
  const bool repeats = arguments.has("--every");
  const auto period = repeats ? arguments.duration("--every") : std::chrono::nanoseconds();
  const Placement placement = placement_of(arguments.text("folder"));
  client::StreamTable table(placement.disk, arguments.text("--runtime-dir"));
  const Error no_table(fmt::format("no running daemon has a stream table ready for {} in {}",
                                   placement.disk, arguments.text("--runtime-dir")),
                       "start flashcastd on it, and be root or in the group flashcast");
  if (!repeats) {
    if (!table.advice().running) throw Error(no_table);
    return make_pass(arguments, placement, table, false) ? 0 : 1;
  }

  catch_interrupts();
  bool first = true;
  bool was_running = true;
  do {
    const bool running = table.advice().running;
    if (running) make_pass(arguments, placement, table, !std::exchange(first, false));
    if (std::exchange(was_running, running) && !running)
      log::warning("{}; the hints stay as they are for now", no_table.what());
  } while (sleep_unless_interrupted(period));
  return 0;
}

}  // namespace

Command streams_apply_command() {
  return {
      "apply",
      "Give files the lifetime hints that the daemon advises",
      "For applications that do not link the client library. It replaces any hint that a file "
      "has,\n"
      "and takes it away when no streams are advised. The kernel forgets a hint when it drops the\n"
      "file from its cache, so use --every for lasting effect.",
      {{.name = "folder",
        .value = "DIR",
        .help = "The files under this folder, or one file",
        .required = true},
       {"--every", "DURATION", "Go on, with this pause between passes"},
       {"--dry-run", "", "Only show what would change"},
       {"--runtime-dir", "DIR", "The daemon's runtime folder, or its --state-dir",
        client::kDefaultRuntimeDirectory},
       kJsonOption},
      run_apply};
}

}  // namespace flashcast::cli
