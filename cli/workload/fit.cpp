#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "agent/process/spool.h"
#include "agent/trace/trace_options.h"
#include "cli/commands.h"
#include "cli/offline.h"
#include "cli/workload/options.h"
#include "model/report/charts.h"
#include "model/streams/workload.h"
#include "model/text.h"

namespace flashcast::cli {
namespace {

constexpr std::size_t kNeighboursShown = 5;
constexpr std::int64_t kLongestGapNs = 60'000'000'000;

/// The figures by which a mix is judged.
struct Likeness {
  void add(const Request& request) {
    const auto offset = static_cast<double>(request.offset);
    const double from_mean = offset - mean_offset;
    mean_offset += from_mean / ++requests;
    squares += from_mean * (offset - mean_offset);
    reads += request.op == Op::read ? 1 : 0;
    bytes += static_cast<double>(request.size);
  }

  void show(const char* name, report::Table& table, Json& json) const {
    const double spread = std::sqrt(squares / requests);
    json[name] = {{"requests", std::llround(requests)},
                  {"read_share", reads / requests},
                  {"mean_size", bytes / requests},
                  {"address_spread", spread}};
    table.rows.push_back({name, format_count(requests), report::percent(reads / requests),
                          format_size(bytes / requests), format_size(spread)});
  }

  double requests = 0;
  double reads = 0;
  double bytes = 0;
  double mean_offset = 0;
  double squares = 0;
};

/// The trace's reads and writes from time 0, in whole pages.
workload::ReadTrace spool_trace(const Arguments& arguments) {
  Trace trace(arguments.text("trace"), trace_options_from(arguments));
  const auto spool = std::make_shared<Spool<streams::PageRequest>>();
  std::optional<std::uint32_t> device;
  std::optional<std::int64_t> last_ns;
  std::int64_t now_ns = 0;
  read_rows(trace, [&](const TraceRow& row) {
    require_one_device(trace.info(), row, *(device = device.value_or(row.device)));
    const Request& request = row.request;
    if ((request.op != Op::read && request.op != Op::write) || request.size == 0 ||
        !request.has_address())
      return;
    now_ns += std::min(request.time_ns - last_ns.value_or(request.time_ns), kLongestGapNs);
    last_ns = request.time_ns;
    if (request.offset + request.size > workload::Scale::kLargest ||
        now_ns > 30 * 86'400'000'000'000)
      throw Error(trace.info().name + " goes past the limit of 4 PiB or 30 days");
    spool->add({now_ns, request.offset / workload::kAlignment,
                (request.size + workload::kAlignment - 1) / workload::kAlignment, 0, request.op});
  });
  if (!last_ns) throw Error(trace.info().name + " has no reads or writes");
  return [spool](const auto& use) {
    spool->read([&](std::span<const streams::PageRequest> requests) {
      for (const streams::PageRequest& r : requests)
        use({r.time_ns, r.page * workload::kAlignment, r.pages * workload::kAlignment, 0, r.op});
    });
  };
}

void compare_with_mix(const workload::ReadTrace& read, const workload::Pattern& mix,
                      const workload::Scale& scale, report::Report& report, Json& json) {
  Likeness real;
  read([&](const Request& request) { real.add(request); });
  const std::vector<workload::Strand> strands = strands_of({&mix, 1}, scale);
  Likeness made;
  for (workload::Generator generator(strands, 1);
       const std::optional<Request> request = generator.next();) {
    if (request->op != Op::discard) made.add(*request);
  }
  report::Table table{{"", "requests", "reads", "mean size", "address spread"}};
  real.show("trace", table, json);
  made.show("mix", table, json);
  report.table(table);

  std::vector<report::Series> series{{"read"}, {"write"}};
  const auto step = static_cast<std::uint64_t>(real.requests / 6000) + 1;
  std::uint64_t seen = 0;
  read([&](const Request& request) {
    if (seen++ % step == 0)
      series[request.op == Op::read ? 0 : 1].points.emplace_back(request.time_ns, request.offset);
  });
  report.figure(draw(series, scale), "The trace.");
  report.figure(draw(strands, scale), "The mix.");
}

int run_fit(const Arguments& arguments) {
  Findings findings(arguments);
  std::optional<OutputFile> output;
  if (arguments.has("--output")) {
    refuse_to_overwrite_input(arguments, arguments.text("--output"));
    output.emplace(arguments.text("--output"));
  }
  const std::uint64_t bytes =
      arguments.has("--size") ? arguments.size("--size", workload::Scale::kLargest) : 0;
  const workload::Warehouse warehouse(arguments.all("--patterns"));
  const std::vector<workload::Pattern> patterns = warehouse.all();
  const workload::ReadTrace read = spool_trace(arguments);
  const workload::Fit fit = workload::fit(read, patterns, bytes);

  Json json{
      {"size", fit.scale.bytes}, {"duration_ns", fit.scale.duration_ns}, {"parts", Json::array()}};
  report::Report report("A workload like " + arguments.text("trace"));
  report::Table nearest{{"nearest", "distance"}};
  for (const auto& [name, distance] : fit.nearest) {
    json["nearest"].push_back({{"name", name}, {"distance", distance}});
    if (nearest.rows.size() < kNeighboursShown)
      nearest.rows.push_back({name, report::decimal(distance, 2)});
  }
  report.paragraph("At a distance of 0 they are alike, and at 1 they have nothing in common.");
  report.table(nearest);
  report::Table parts{{"the mix", "of the requests"}};
  double rest = 1;
  for (const auto& [name, rate, share] : fit.parts) {
    json["parts"].push_back({{"name", name}, {"rate", rate}, {"share", share}});
    parts.rows.push_back(
        {fmt::format("{} at {:.2g} times its rate", name, rate), report::percent(share)});
    rest -= share;
  }
  parts.rows.push_back(
      {fmt::format("{} random jobs", fit.rest.size()), report::percent(std::max(rest, 0.0))});
  report.table(parts);

  const std::string file = pattern_file_of(fit);
  compare_with_mix(
      read,
      workload::parse_pattern("the mix", file,
                              [&](const std::string& name) { return warehouse.get(name); }),
      fit.scale, report, json);
  report.paragraph(fmt::format(
      "{} flashcast workload generate MIX.toml --size {} --duration {}ms",
      output ? "To play it:" : "Save it with --output MIX.toml, and play it:", fit.scale.bytes,
      fit.scale.duration_ns / 1'000'000));
  if (output) {
    output->buffer() = file;
    output->finish();
  }
  if (!output || arguments.text("--output") != "-") findings.deliver(report, json);
  return 0;
}

}  // namespace

Command workload_fit_command() {
  return {"fit", "Find the patterns nearest to a trace, and a mix that resembles it",
          "The mix has the whole patterns that the trace contains, and random jobs for the rest.",
          with_trace(
              Traces::one,
              {{"--output", "FILE", "Save the mix as a pattern file, NAME.toml"},
               {"--size", "SIZE", "The size of the trace's drive (default: its highest address)"},
               kPatternsOption,
               kReportOption,
               kJsonOption}),
          run_fit};
}

}  // namespace flashcast::cli
