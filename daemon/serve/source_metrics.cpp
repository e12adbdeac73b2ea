#include <map>

#include "daemon/serve/exposition.h"
#include "daemon/serve/reports.h"

namespace flashcast {
namespace {

void add_view(Exposition& out, const Pipeline& pipeline, history::View view) {
  const std::string kind(history::kViewNames.at(static_cast<std::size_t>(view)));
  // Two names can become one label, and a series must not be there twice.
  std::map<std::string, Activity> series;
  const NamedCounters counters = pipeline.history().counters(view);
  for (const auto& [name, entry] : counters.entries()) {
    for (const Op op : kPredictedOps) {
      if (entry.by_op[op].empty()) continue;
      series[fmt::format("{},{},{}", label("device", pipeline.disk().name), label(kind, name),
                         label("op", name_of(op)))] += entry.by_op[op];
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

void add_sources(Exposition& out, const Pipeline& pipeline, bool with_processes) {
  add_view(out, pipeline, history::View::cgroup);
  if (with_processes) add_view(out, pipeline, history::View::process);
}

}  // namespace flashcast
