#include "tools/common/findings.h"

#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/io/terminal.h"
#include "trace/read_trace.h"

namespace flashcast {

Findings::Findings(const Arguments& arguments)
    : json_(arguments.has("--json")),
      page_on_stdout_(arguments.knows("--report") && arguments.has("--report") &&
                      arguments.text("--report") == "-") {
  if (json_ && page_on_stdout_)
    throw UsageError("--json and --report - cannot both use standard output");
  if (!arguments.knows("--report") || !arguments.has("--report")) return;
  page_.emplace(checked_output(arguments, "--report"));
}

void Findings::deliver(report::Report report, Json json) {
  for (const std::string& warning : logged_trace_warnings()) {
    const auto is_same = [&](const Json& other) {
      return warning.ends_with(other.get_ref<const std::string&>());
    };
    Json& given = json["warnings"];
    if (std::any_of(given.begin(), given.end(), is_same)) continue;
    given.push_back(warning);
    report.prose(fmt::format("Warning: {}.", warning));
  }
  if (page_) {
    page_->buffer() = report.html();
    page_->finish();
  }
  if (!page_on_stdout_) print_line(json_ ? to_indented_text(json) : report.text());
}

}  // namespace flashcast
