#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "base/text.h"
#include "tools/common/findings.h"
#include "tools/workload/commands/commands.h"
#include "tools/workload/commands/options.h"
#include "tools/workload/likeness.h"
#include "tools/workload/pictures.h"
#include "trace/trace_options.h"

namespace flashcast::workload {
namespace {

constexpr std::size_t kNeighboursShown = 5;

void add_likeness(const char* name, const Likeness& of, report::Table& table, Json& json) {
  json[name] = {{"requests", std::llround(of.requests)},
                {"read_share", of.read_share},
                {"mean_size", of.mean_bytes},
                {"address_spread", of.address_spread}};
  table.rows.push_back({name, format_count(of.requests), report::percent(of.read_share),
                        format_size(of.mean_bytes), format_size(of.address_spread)});
}

void compare_with_mix(const ReadTrace& read, const Pattern& mix, const Scale& scale,
                      report::Report& report, Json& json) {
  const std::vector<Strand> strands = strands_of({&mix, 1}, scale);
  const Likeness real = likeness_of(read);
  report::Table table{{"", "requests", "reads", "mean size", "address spread"}};
  add_likeness("trace", real, table, json);
  add_likeness("mix", likeness_of(strands), table, json);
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
  std::optional<OutputFile> output = optional_output(arguments);
  const std::uint64_t bytes =
      arguments.has("--size") ? arguments.size("--size", Scale::kLargest) : 0;
  const Warehouse warehouse(arguments.all("--patterns"));
  const std::vector<Pattern> patterns = warehouse.all();
  Trace trace(arguments.text("trace"), trace_options_from(arguments));
  const ReadTrace read = spool_trace(trace);
  const Fit fit = workload::fit(read, patterns, bytes);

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
      parse_pattern("the mix", file, [&](const std::string& name) { return warehouse.get(name); }),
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

Command fit_command() {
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

}  // namespace flashcast::workload
