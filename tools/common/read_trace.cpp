#include "tools/common/read_trace.h"

#include <fmt/core.h>

#include "base/process/log.h"
#include "base/process/progress.h"

namespace flashcast {
namespace {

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
  for (const std::string& warning : trace.warnings()) {
    log::warning("{}", warning.starts_with(trace.info().name) ? warning
                                                              : trace.info().name + ": " + warning);
  }
}

std::string subject_name(const Trace& trace, std::uint32_t device) {
  const TraceInfo& info = trace.info();
  return info.devices.size() > 1 ? fmt::format("{}, device {}", info.name, info.devices[device])
                                 : info.name;
}

}  // namespace flashcast
