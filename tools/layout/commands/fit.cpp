#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "tools/layout/commands/description_output.h"
#include "tools/layout/commands/runs.h"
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

}  // namespace

int run_fit(const Arguments& arguments) {
  DescriptionOutput description(arguments);
  Trace trace(arguments.text("trace"), trace_options_from(arguments));
  ExtentMap map;
  std::vector<Object> objects = map_objects(arguments, map);
  const WorkloadDescription traced = describe_trace(trace, map, std::move(objects));
  description.deliver(
      traced, {{"source", "traced"}, {"seconds", traced.seconds}, {"requests", traced.count}});
  return 0;
}

}  // namespace flashcast::layout
