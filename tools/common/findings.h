#pragma once

#include <optional>

#include "base/json.h"
#include "base/report/report.h"
#include "tools/common/flags.h"

namespace flashcast {

inline const Option kReportOption{"--report", "FILE",
                                  "Also write a self-contained HTML page with plots"};

/// Where findings go: JSON or text on standard output, and a page with --report.
class Findings {
 public:
  /// Opens the page's file at once, so that a bad path fails before the work.
  explicit Findings(const Arguments& arguments);

  [[nodiscard]] bool wants_page() const { return page_.has_value(); }
  /// `json` is an object. Both get those of the traces' warnings that its `warnings` lack.
  void deliver(report::Report report, Json json);

 private:
  bool json_;
  bool page_on_stdout_;
  std::optional<OutputFile> page_;
};

}  // namespace flashcast
