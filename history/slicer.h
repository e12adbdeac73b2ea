#pragma once

#include <functional>
#include <utility>

#include "history/slice.h"
#include "model/counters.h"
#include "model/health/slowdown_detector.h"

namespace flashcast::history {

/// Gathers the slice that is being filled.
class Slicer {
 public:
  using NameSource = std::function<SourceRef(SourceKey)>;

  /// Empties `by_source`. Names are looked up now, while they are still kept.
  void take(ActivityBySource& by_source, const NameSource& name_source) {
    for (const auto& [key, by_op] : std::exchange(by_source, {})) {
      const SourceRef source = name_source(key);
      for (const Op op : kPredictedOps) {
        if (!by_op[op].empty()) filling_.rows.push_back({source, op, by_op[op]});
      }
    }
    constexpr std::size_t kMostRows = 16384;
    if (filling_.rows.size() > kMostRows) filling_.thin(kMostRows / 4);
  }

  void set_waits(std::vector<WaitRow> waits) { filling_.waits = std::move(waits); }

  [[nodiscard]] bool is_empty() const { return filling_.is_idle(); }

  /// Only its rows and waits are there yet.
  [[nodiscard]] Slice so_far(const TimeSpan& span) const {
    Slice slice = filling_;
    static_cast<TimeSpan&>(slice) = span;
    return slice;
  }

  Slice finish(const TimeSpan& span, const PerOp<LatencyStats>& latencies,
               SlowdownDetector::Judgement judgement) {
    Slice slice{span, std::exchange(filling_.rows, {})};
    slice.waits = std::exchange(filling_.waits, {});
    if (!slice.rows.empty()) slice.set_latencies(latencies);
    slice.judged_weight = static_cast<float>(judgement.weight);
    slice.judged_sum = static_cast<float>(judgement.sum);
    return slice;
  }

 private:
  Slice filling_;
};

}  // namespace flashcast::history
