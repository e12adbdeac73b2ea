#include "daemon/stages/history/report.h"

#include <map>
#include <nlohmann/json.hpp>

#include "daemon/snapshot/exposition.h"

namespace flashcast {
namespace {

void add_view(Exposition& out, const std::string& device, const NamedCounters& counters) {
  const std::string kind(history::kViewNames.at(static_cast<std::size_t>(counters.view())));
  // Two names can become one label, and a series must not be there twice.
  std::map<std::string, Activity> series;
  for (const auto& [name, entry] : counters.entries()) {
    for (const Op op : kPredictedOps) {
      if (entry.by_op[op].empty()) continue;
      series[fmt::format("{},{},{}", device, label(kind, name), label("op", name_of(op)))] +=
          entry.by_op[op];
    }
  }
  const auto metric = [&](const char* ending) {
    return fmt::format("flashcast_{}_{}", kind, ending);
  };
  for (const auto& [labels, activity] : series) {
    out.counter(metric("requests_total").c_str(), "Requests sent to the drive for it.", labels,
                activity.requests);
    out.counter(metric("bytes_total").c_str(), "Bytes that those requests cover.", labels,
                activity.bytes);
    out.summary(metric("latency_seconds"), "Measured latency of those that succeeded.", labels,
                activity.latency_ns / 1e9, activity.timed);
    out.counter(metric("wait_seconds_total").c_str(), "How long those waited before their issue.",
                labels, activity.waited_ns / 1e9);
  }
}

}  // namespace

void HistoryReport::add_to_status(Json& status, bool /*with_names*/) const {
  status["history_bytes"] = bytes;
}

void HistoryReport::add_to_metrics(Exposition& out, const std::string& device) const {
  for (const NamedCounters& view : counters) add_view(out, device, view);
}

}  // namespace flashcast
