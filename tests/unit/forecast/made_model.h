#pragma once

#include "model/forecast/queue_model.h"

namespace flashcast::testing {

/// A drive that serves one read at a time. Its overruns are exponential: a share of 2^-n of its
/// reads take over n times as long as expected.
inline ForecastModel model_of_reads(float request_ns, float byte_ns) {
  ForecastModel made;
  ForecastModel::Operation& reads = made.operations[static_cast<std::size_t>(Op::read)];
  reads.model.learned = 1000;
  reads.model.weights[QueueTerms::kOne] = reads.model.weights[QueueTerms::kReads] = request_ns;
  reads.model.weights[QueueTerms::kSize] = byte_ns;
  for (auto& table : reads.model.factors) table.fill(1);
  reads.spreads.fill({6.64F, 1, {2, 3, 4, 5, 6, 7, 8, 9}});
  return made;
}

}  // namespace flashcast::testing
