#include "tools/common/findings.h"

#include "base/io/terminal.h"

namespace flashcast {

Findings::Findings(const Arguments& arguments)
    : json_(arguments.has("--json")),
      page_on_stdout_(arguments.knows("--report") && arguments.has("--report") &&
                      arguments.text("--report") == "-") {
  if (json_ && page_on_stdout_)
    throw UsageError("--json and --report - cannot both use standard output");
  if (!arguments.knows("--report") || !arguments.has("--report")) return;
  refuse_to_overwrite_input(arguments, arguments.text("--report"));
  page_.emplace(arguments.text("--report"));
}

void Findings::deliver(const report::Report& report, const Json& json) {
  if (page_) {
    page_->buffer() = report.html();
    page_->finish();
  }
  if (!page_on_stdout_) print_line(json_ ? to_indented_text(json) : report.text());
}

}  // namespace flashcast
