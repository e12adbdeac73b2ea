#include "tools/layout/commands/description_output.h"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "base/io/terminal.h"
#include "base/process/log.h"
#include "base/text.h"
#include "tools/layout/problem_file.h"
#include "trace/read_trace.h"

namespace flashcast::layout {

DescriptionOutput::DescriptionOutput(const Arguments& arguments)
    : prints_table_(arguments.text("--output") != "-" && !arguments.has("--json")),
      prints_json_(arguments.text("--output") != "-" && arguments.has("--json")),
      output_(checked_output(arguments, "--output")) {}

void DescriptionOutput::deliver(WorkloadDescription description, Json about) {
  auto [objects, dropped, seconds, count, warnings, assumptions, heaviest] = std::move(description);
  if (dropped > 0)
    warnings.push_back(
        fmt::format("the {} idlest objects are left out, to keep to {}", dropped, kMostObjects));
  for (const std::string& warning : warnings) log::warning("{}", warning);
  std::ranges::move(logged_trace_warnings(), std::back_inserter(warnings));
  about["warnings"] = warnings;
  if (!assumptions.empty()) about["assumptions"] = assumptions;
  for (const TransactionPages& each : heaviest) {
    about["pages_per_transaction"].push_back(
        {{"place", each.place},
         {"weight", each.weight},
         {"simulated", each.simulated},
         {"measured", each.measured ? Json(*each.measured) : Json()}});
  }
  report::Table table{
      {"object", "size", "requests/s", "written", "mean size", "run count", "active"}};
  for (const Object& object : objects) {
    const Stream& stream = object.stream;
    if (stream.mean_rate() == 0) continue;
    table.rows.push_back(
        {object.name, format_size(object.bytes), report::decimal(stream.mean_rate(), 2),
         report::percent(stream.write_rate / (stream.read_rate + stream.write_rate)),
         format_size(stream.mean_bytes()), report::decimal(stream.run_count, 1),
         report::percent(stream.active_share())});
  }
  if (table.rows.empty()) {
    log::warning(
        "{}", warnings.empty()
                  ? "no request reaches a drive, so any layout will do"
                  : "no request that could be seen reaches a drive, but mind the other warnings");
  }
  const std::string text = problem_text({std::move(objects)}, about);
  output_.buffer() = text;
  output_.finish();
  report::Report report("");
  report.table(table);
  for (const std::string& assumption : assumptions) report.paragraph(assumption);
  if (prints_table_ || prints_json_)
    print_line(prints_table_ ? report.text() : std::string(trim(text)));
}

}  // namespace flashcast::layout
