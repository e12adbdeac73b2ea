#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "tools/layout/commands/commands.h"
#include "tools/layout/commands/description_output.h"
#include "tools/layout/from_trace.h"
#include "tools/layout/postgres/catalog_reader.h"
#include "trace/trace_options.h"

namespace flashcast::layout {
namespace {

std::vector<Object> map_objects(const Arguments& arguments, ExtentMap& map) {
  std::vector<Object> objects;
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
  DescriptionOutput description(arguments);
  Trace trace(arguments.text("trace"), trace_options_from(arguments));
  ExtentMap map;
  std::vector<Object> objects = map_objects(arguments, map);
  const WorkloadDescription traced = describe_trace(trace, map, std::move(objects));
  description.deliver(
      traced, {{"source", "traced"}, {"seconds", traced.seconds}, {"requests", traced.count}});
  return 0;
}

}  // namespace

Command fit_command() {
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

}  // namespace flashcast::layout
