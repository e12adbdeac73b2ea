#include "daemon/stages/waits/report.h"

#include <nlohmann/json.hpp>

#include "daemon/snapshot/exposition.h"

namespace flashcast {

void WaitReport::add(const WaitSpan& span) {
  blocked_ns.advance_to(span.end_ns);
  for (const WaitRow& row : span.rows) {
    blocked_ns.of(history::name_in(history::View::cgroup, row.source.names()))
        .at(static_cast<std::size_t>(row.reason)) += row.times.blocked_ns;
  }
  lost_waits += span.lost_waits;
  why_no_reasons = span.why_no_reasons;
}

void WaitReport::add_to_status(Json& status, bool /*with_names*/) const {
  status["waits"] = {{"lost_waits", lost_waits},
                     {"why_no_reasons", why_no_reasons},
                     {"history_bytes", history_bytes}};
}

void WaitReport::add_to_metrics(Exposition& out, const std::string& /*device*/) const {
  std::map<std::string, double> series;  // Two names can become one label.
  for (const auto& [cgroup, entry] : blocked_ns.entries()) {
    // A series that began with its first wait would hide that one from `rate`.
    for (std::size_t reason = 0; reason < kWaitReasonNames.size(); ++reason)
      series[label("cgroup", cgroup) + ',' + label("reason", kWaitReasonNames[reason])] +=
          entry.totals[reason];
  }
  for (const auto& [labels, ns] : series) {
    out.counter("flashcast_blocked_seconds_total",
                "How long its threads were blocked on storage, added up.", labels, ns / 1e9);
  }
  out.counter("flashcast_lost_waits_total", "Waits for which the probes had no room.", "",
              lost_waits);
}

}  // namespace flashcast
