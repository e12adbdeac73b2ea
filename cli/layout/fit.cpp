#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "agent/layout/extent_map.h"
#include "agent/postgres/catalog_reader.h"
#include "agent/trace/trace_options.h"
#include "cli/commands.h"
#include "cli/layout/description.h"

namespace flashcast::cli {
namespace {

std::vector<layout::Object> map_objects(const Arguments& arguments, layout::ExtentMap& map) {
  std::vector<layout::Object> objects;
  if (arguments.has("--postgres") || !arguments.has("--folder")) {
    postgres::Session session(arguments.has("--postgres") ? arguments.text("--postgres") : "");
    const std::optional<std::string> folder = arguments.has("--data-dir")
                                                  ? arguments.text("--data-dir")
                                                  : postgres::data_directory(session);
    if (!folder)
      throw Error("the server's data directory is not known",
                  "run this on its host, and give --data-dir");
    const sql::Catalog catalog = postgres::read_catalog(session);
    map.add_database(catalog, *folder);
    objects = catalog.objects();
  }
  for (const std::string& folder : arguments.all("--folder")) map.add_folder(folder, objects);
  return objects;
}

int run_layout_fit(const Arguments& arguments) {
  Description description(arguments);
  Trace trace(arguments.text("trace"), trace_options_from(arguments));
  layout::ExtentMap map;
  std::vector<layout::Object> objects = map_objects(arguments, map);
  const std::vector<std::string> disks = map.disks();
  const std::size_t unmapped = objects.size();
  objects.push_back({"unmapped"});

  layout::RomeFitter fitter(objects.size());
  std::array<std::uint64_t, 2> counts{};
  std::optional<std::int64_t> first_ns;
  std::int64_t last_ns = 0;
  read_rows(trace, [&](const TraceRow& row) {
    Request request = row.request;
    first_ns = first_ns.value_or(last_ns = request.time_ns);
    if ((request.op != Op::read && request.op != Op::write) || request.size == 0) return;
    // Other tracers name a disk by its numbers, or not at all.
    const std::string named = trace.info().devices.empty() ? "" : trace.info().devices[row.device];
    const bool is_sole =
        disks.size() == 1 && trace.info().devices.size() <= 1 && trace.info().drives.empty();
    const auto place = map.find(is_sole ? disks[0] : named, request.offset);
    if (place) request.offset = place->offset;
    fitter.add(place ? place->object : unmapped, request);
    ++counts[place ? 0 : 1];
  });
  if (counts[0] == 0) {
    throw Error(
        fmt::format("no request of {} falls on those files, which lie on {}", trace.info().name,
                    disks.empty() ? "no disk" : fmt::to_string(fmt::join(disks, " and "))),
        "record that disk, and fit before the files are rewritten");
  }
  std::vector<std::string> warnings;
  if (4 * counts[1] > counts[0]) {
    warnings.push_back(
        fmt::format("{} of the requests fall on no known file: the journal, deleted temporary "
                    "files, or other programs",
                    report::percent(static_cast<double>(counts[1]) /
                                    static_cast<double>(counts[0] + counts[1]))));
  }
  const double seconds = static_cast<double>(last_ns - *first_ns) / 1e9;
  const std::size_t dropped = fitter.finish(seconds, objects);
  description.deliver(
      std::move(objects), dropped, warnings,
      {{"source", "traced"}, {"seconds", seconds}, {"requests", counts[0] + counts[1]}});
  return 0;
}

}  // namespace

Command layout_fit_command() {
  return {"fit", "Describe a workload from a recording, by relation or by file",
          "Blocks are mapped by where the files lie now, so run it on the same host, soon after "
          "recording.",
          with_trace(Traces::one,
                     {kPostgresOption,
                      {"--data-dir", "DIR", "The server's data directory, if it does not say"},
                      {.name = "--folder",
                       .value = "DIR",
                       .help = "Take each file below it as an object; may be repeated",
                       .repeatable = true},
                      kDescriptionOption,
                      kJsonOption}),
          run_layout_fit};
}

}  // namespace flashcast::cli
