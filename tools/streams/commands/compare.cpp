// `streams compare`, and `streams simulate`, which is the same for one policy.

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include <algorithm>
#include "base/report/charts.h"
#include "base/text.h"
#include "tools/streams/assignments.h"
#include "tools/streams/commands/commands.h"
#include "tools/streams/commands/options.h"
#include "tools/streams/worth.h"

namespace flashcast::streams {
namespace {

void add_policy_figures(std::span<const PolicySpec> specs, std::span<const Simulated> results,
                        report::Report& report) {
  std::vector<report::Bar> bars;
  std::vector<report::Series> series;
  double highest = 1.1;
  for (std::size_t i = 0; i < specs.size(); ++i) {
    const double waf = results[i].counts.write_amplification();
    bars.push_back({specs[i].name(), waf, report::decimal(waf)});
    series.push_back({specs[i].name(), results[i].timeline});
    for (const auto& point : results[i].timeline) highest = std::max(highest, point.second);
  }
  report.figure(
      report::line_chart({"share of the writes", report::Unit::share, 0, 1},
                         {"write amplification", report::Unit::number, 1, highest}, series),
      "Simulated write amplification as the trace goes on.");
  if (specs.size() > 1) {
    report.figure(report::bar_chart(bars), "Simulated write amplification over the second half.");
    return;
  }
  bars.clear();
  for (const std::uint64_t pages : results[0].stream_pages) {
    bars.push_back({fmt::format("stream {}", bars.size() + 1), static_cast<double>(pages),
                    format_size(static_cast<double>(pages * kPageBytes))});
  }
  report.figure(report::bar_chart(bars),
                specs[0].kind->needs_sources
                    ? "The sample's writes by stream."
                    : "The sample's writes by stream. The first lives shortest.");
}

void add_notes(const Scenario& scenario, const PolicySpec& policy, const Simulated& result,
               std::vector<std::string>& notes) {
  if (!policy.values.empty())
    notes.push_back(fmt::format("{}: {}.", policy.name(), policy.parameters_text()));
  if (policy.is(PolicyKind::Role::chooser) && result.switches.empty())
    notes.emplace_back("auto stayed with no streams.");
  for (const auto& [at, to] : result.switches) {
    notes.push_back(fmt::format("auto took {}{}{} after {:.0f}% of the writes.", to.name(),
                                to.values.empty() ? "" : " with ", to.parameters_text(), 100 * at));
  }
  if (policy.kind->goes_by_hints && !scenario.workload.has_hints)
    notes.emplace_back("No write has a lifetime hint, so hints is the same as none.");
  if (result.counts.written == 0)
    notes.emplace_back("No write of the second half fell in the sample.");
}

/// Returns the scenario's JSON, with a member for each policy.
Json add_scenario(const Scenario& scenario, std::span<const PolicySpec> specs,
                  std::span<const Simulated> results, report::Report& report) {
  Json json = to_json(scenario);
  report::Table table{{"policy", "WAF", "of oracle", "p50", "p90", "p99", "p99.99", "throughput"}};
  std::vector<std::string> notes{
      "WAF is write amplification, and 'of oracle' the share of the oracle's gain."};
  for (std::size_t i = 0; i < specs.size(); ++i) {
    const Simulated& result = results[i];
    const PolicySpec fitted = specs[i].fitted_to(scenario.drive);
    const std::optional<double> share = share_of_oracle(specs, results, i);
    Json& member = json["policies"][fitted.name()] = to_json(fitted);
    member.update(to_json(result));
    if (specs.size() > 1) member["share_of_oracle"] = share ? Json(*share) : Json();

    table.rows.push_back({fitted.name(), report::decimal(result.counts.write_amplification()),
                          report::percent(share.value_or(NAN))});
    for (const double latency : result.latency_ns)
      table.rows.back().push_back(format_duration(latency));
    table.rows.back().push_back(format_size(result.bytes_per_second) + "/s");
    add_notes(scenario, fitted, result, notes);
  }
  if (specs.size() == 1) {
    table.heading.erase(table.heading.begin() + 2);
    table.rows[0].erase(table.rows[0].begin() + 2);
  }
  report.heading(scenario.name);
  if (specs.size() > 1) json["verdict"] = add_verdict(worth_of(scenario, specs, results), report);
  report.paragraph(describe(scenario));
  report.table(table);
  if (!notes.empty()) report.paragraph(fmt::to_string(fmt::join(notes, " ")));
  for (std::size_t i = 0; i < specs.size(); ++i) {
    if (results[i].kind_pages.empty() || (specs[i].kind->goes_by_hints && specs.size() > 1))
      continue;
    json["kinds"] = add_kinds(scenario, results[i], report);
    break;
  }
  add_policy_figures(specs, results, report);
  return json;
}

/// The JSON has each trace under "traces", and the means over them under "policies".
Json simulate_policies(const Arguments& arguments, std::span<const PolicySpec> specs,
                       report::Report& report, Assignments* assignments = nullptr) {
  const std::vector<Scenario> scenarios = load_scenarios(arguments);
  if (assignments != nullptr && specs[0].is(PolicyKind::Role::oracle) &&
      scenarios[0].sample.one_in() > 1) {
    throw UsageError("--assignments: the oracle knows only the part of the drive that is simulated",
                     "give --sample 1, and erase units of at most 32 MiB");
  }
  Progress progress("simulating");
  const auto results = simulate_all(scenarios, specs, progress, {}, assignments);

  Json json{{"simulated", true}};
  report.paragraph(kAllSimulated);
  for (std::size_t i = 0; i < scenarios.size(); ++i)
    json["traces"].push_back(add_scenario(scenarios[i], specs, results[i], report));

  report::Table means{{"policy", "WAF", "of oracle"}};
  for (std::size_t i = 0; i < specs.size(); ++i) {
    double waf = 0;
    double shares = 0;
    double with_room = 0;
    for (const std::vector<Simulated>& of_scenario : results) {
      waf += of_scenario[i].counts.write_amplification() / static_cast<double>(results.size());
      const std::optional<double> share = share_of_oracle(specs, of_scenario, i);
      shares += share.value_or(0);
      with_room += share ? 1 : 0;
    }
    const double share = with_room > 0 ? shares / with_room : NAN;
    json["policies"][specs[i].name()] = {{"waf", waf}, {"share_of_oracle", share}};
    means.rows.push_back({specs[i].name(), report::decimal(waf), report::percent(share)});
  }
  if (scenarios.size() > 1) {
    report.heading("Means");
    report.table(means, "The share is over the traces on which the oracle gains 2% or more.");
  }
  add_warnings(scenarios, specs, report, json);
  return json;
}

const std::string& assignments_path(const Arguments& arguments) {
  if (arguments.all("trace").size() > 1 || arguments.count("--loops") > 1)
    throw UsageError("--assignments lists one trace, played once",
                     "give one, and leave out --loops");
  const std::string& path = checked_output(arguments, "--assignments");
  if (path == "-")
    throw UsageError("--assignments: standard output is for the findings", "name a file");
  return path;
}

int run_simulate(const Arguments& arguments) {
  const PolicySpec spec = policy_from(arguments.text("--policy"), arguments);
  Findings findings(arguments);
  report::Report report("Streams by " + spec.name());
  std::optional<OutputFile> file;
  std::optional<Assignments> assignments;
  if (arguments.has("--assignments"))
    assignments.emplace(file.emplace(assignments_path(arguments)));
  const Json all =
      simulate_policies(arguments, {&spec, 1}, report, assignments ? &*assignments : nullptr);
  if (file) file->finish();
  Json traces = Json::array();
  for (const Json& trace : all["traces"]) {
    traces.push_back(trace["policies"][spec.name()]);
    traces.back().update(trace);
    traces.back().erase("policies");
  }
  if (traces.size() == 1) traces[0]["warnings"] = all["warnings"];
  findings.deliver(report, traces.size() == 1 ? traces[0]
                                              : Json{{"waf", all["policies"][spec.name()]["waf"]},
                                                     {"simulated", true},
                                                     {"traces", traces},
                                                     {"warnings", all["warnings"]}});
  return 0;
}

int run_compare(const Arguments& arguments) {
  std::vector<const PolicyKind*> wanted{&policy_with(PolicyKind::Role::baseline),
                                        &policy_with(PolicyKind::Role::oracle)};
  for (const std::string& name : split_list(arguments.text("--policies")))
    wanted.push_back(policy_from(name, arguments).kind);
  std::vector<PolicySpec> specs;
  for (const PolicyKind& kind : policy_kinds()) {
    if (std::ranges::count(wanted, &kind) > 0) specs.push_back(PolicySpec::parse(kind.name));
  }
  Findings findings(arguments);
  report::Report report("Stream policies compared");
  const Json json = simulate_policies(arguments, specs, report);
  findings.deliver(report, json);
  return 0;
}

}  // namespace

Command simulate_command() {
  return {"simulate", "Play a trace on a simulated SSD with one stream policy",
          "The drive starts full. Write amplification is the pages that the flash writes for each\n"
          "one that the host does, over the second half of the writes.",
          with_drive({{"--policy", "NAME", fmt::to_string(fmt::join(policy_names(), ", ")), "auto"},
                      kParametersOption,
                      {"--assignments", "FILE",
                       "Also write every write with its stream, and every discard, as CSV"}}),
          run_simulate};
}

Command compare_command() {
  return {
      "compare", "Play traces on a simulated SSD with each stream policy",
      "Each policy is compared with no streams, and with an oracle that knows when every page "
      "will die.",
      with_drive({{"--policies", "LIST", "Those to compare", "sfr,mq,lifetime,hints,source,auto"}}),
      run_compare};
}

}  // namespace flashcast::streams
