#include "trace/read_trace.h"

#include <fmt/core.h>

#include <algorithm>
#include <mutex>

#include "base/process/log.h"
#include "base/process/progress.h"

namespace flashcast {
namespace {

struct LoggedWarnings {
  std::mutex mutex;
  std::vector<std::string> warnings;
};

LoggedWarnings& logged() {
  static LoggedWarnings all;
  return all;
}

void read_by(const TraceRow* (Trace::*next)(), Trace& trace,
             const std::function<void(const TraceRow&)>& use) {
  {
    Progress progress("reading " + trace.info().name);
    for (const TraceRow* row = nullptr; (row = (trace.*next)()) != nullptr;
         progress.count_request())
      use(*row);
  }
  log_warnings(trace);
}

}  // namespace

void read_rows(Trace& trace, const std::function<void(const TraceRow&)>& use) {
  read_by(&Trace::next, trace, use);
}

void read_one_device(Trace& trace, const std::function<void(const TraceRow&)>& use) {
  read_by(&Trace::next_of_one_device, trace, use);
}

void log_warnings(const Trace& trace) {
  LoggedWarnings& all = logged();
  const std::scoped_lock lock(all.mutex);
  for (const std::string& warning : trace.warnings()) {
    std::string named =
        warning.starts_with(trace.info().name) ? warning : trace.info().name + ": " + warning;
    log::warning("{}", named);
    if (std::ranges::count(all.warnings, named) == 0) all.warnings.push_back(std::move(named));
  }
}

std::vector<std::string> logged_trace_warnings() {
  const std::scoped_lock lock(logged().mutex);
  return logged().warnings;
}

std::string subject_name(const Trace& trace, std::uint32_t device) {
  const TraceInfo& info = trace.info();
  return info.devices.size() > 1 ? fmt::format("{}, device {}", info.name, info.devices[device])
                                 : info.name;
}

}  // namespace flashcast
