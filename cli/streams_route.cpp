#include <fcntl.h>
#include <flashcast/streams.h>
#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "agent/devices/device_graph.h"
#include "agent/devices/nvme_namespace.h"
#include "base/io/files.h"
#include "cli/commands.h"
#include "cli/show.h"

namespace flashcast::cli {
namespace {

int run_route(const Arguments& arguments) {
  Json json = Json::object();
  for (const Disk& disk : DeviceGraph().resolve(arguments.text("device"))) {
    if (arguments.has("--enable")) enable_stream_directive(disk);
    const client::RouteChoice choice =
        client::find_route(open_file("/dev/" + disk.name, O_RDONLY).get());
    json[disk.name] = {{"route", name_of(choice.route)},
                       {"streams", choice.streams},
                       {"explanation", choice.explanation}};
    if (arguments.has("--json")) continue;
    print_line(
        choice.route == client::Route::none
            ? fmt::format("{}: no route: {}", disk.name, choice.explanation)
            : fmt::format("{}: {} streams, by {}", disk.name, choice.streams, choice.explanation));
  }
  if (arguments.has("--json")) print_line(Json{{"devices", json}}.dump(2));
  return 0;
}

}  // namespace

Command streams_route_command() {
  return {"route",
          "Say how the client library would get a write's stream to a drive",
          "Files' lifetime hints take another way, which no drive announces: see `streams apply`.",
          {{.name = "device",
            .value = "DEVICE",
            .help = "A disk, or anything on one",
            .required = true},
           {"--enable", "", "First turn on the drive's Streams or data placement directive"},
           kJsonOption},
          run_route};
}

}  // namespace flashcast::cli
