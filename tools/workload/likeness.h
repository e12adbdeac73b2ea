#pragma once

#include "tools/workload/fit.h"
#include "trace/trace.h"

namespace flashcast::workload {

/// Keeps one device's reads and writes for `fit`: from time 0, in whole pages, and with no pause
/// over a minute. Throws if there are none.
ReadTrace spool_trace(Trace& trace);

/// The figures by which a mix is compared with the trace that it was fitted to.
struct Likeness {
  double requests = 0;
  double read_share = 0;
  double mean_bytes = 0;
  double address_spread = 0;  ///< The standard deviation of the offsets.
};

/// Discards are left out.
Likeness likeness_of(const ReadTrace& read);
Likeness likeness_of(const std::vector<Strand>& strands);

}  // namespace flashcast::workload
