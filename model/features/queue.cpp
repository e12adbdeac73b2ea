// What is in flight, and how long ago things last happened.

#include "model/features/family.h"

namespace flashcast::features {
namespace {

class Queue final : public Family {
 public:
  explicit Queue(std::span<const Wanted> wanted) : wanted_(wanted.begin(), wanted.end()) {}

  void arrive(const Arrival& arrival, float* row) override {
    for (const Wanted wanted : wanted_) {
      row[wanted.column] = value(static_cast<Feature>(wanted.feature), arrival);
    }
    if (!arrival.real) return;
    last_issue_ns_ = arrival.request.time_ns;
    if (arrival.request.op == Op::write) last_write_ns_ = arrival.request.time_ns;
  }

  void depart(const Departure& departure) override {
    if (departure.measured) last_completion_ns_ = departure.time_ns;
  }

 private:
  enum class Feature {
    all,
    reads,
    writes,
    syncs,
    discards,
    read_bytes,
    write_bytes,
    discard_bytes,
    transfer_bytes,
    oldest_age,
    since_issue,
    since_write,
    since_completion,
  };

  [[nodiscard]] float value(Feature feature, const Arrival& arrival) const {
    const InFlight& queue = arrival.in_flight;
    const std::int64_t now = arrival.request.time_ns;
    switch (feature) {
      case Feature::all: return static_cast<float>(queue.count());
      case Feature::reads: return static_cast<float>(queue.count(Op::read));
      case Feature::writes: return static_cast<float>(queue.count(Op::write));
      case Feature::syncs: return static_cast<float>(queue.count(Op::sync));
      case Feature::discards: return static_cast<float>(queue.count(Op::discard));
      case Feature::read_bytes: return static_cast<float>(queue.bytes(Op::read));
      case Feature::write_bytes: return static_cast<float>(queue.bytes(Op::write));
      case Feature::discard_bytes: return static_cast<float>(queue.bytes(Op::discard));
      case Feature::transfer_bytes:
        return static_cast<float>(queue.bytes(Op::read) + queue.bytes(Op::write) +
                                  arrival.request.size);
      case Feature::oldest_age: return gap_ns(0, queue.oldest_age_ns(now));
      case Feature::since_issue: return gap_ns(last_issue_ns_, now);
      case Feature::since_write: return gap_ns(last_write_ns_, now);
      case Feature::since_completion: return gap_ns(last_completion_ns_, now);
    }
    return 0;
  }

  std::vector<Wanted> wanted_;
  std::int64_t last_issue_ns_ = kNever;
  std::int64_t last_write_ns_ = kNever;
  std::int64_t last_completion_ns_ = kNever;
};

}  // namespace

FamilyInfo queue_family() {
  return live_family<Queue>({"in_flight", "reads_in_flight", "writes_in_flight", "syncs_in_flight",
                             "discards_in_flight", "read_bytes_in_flight", "write_bytes_in_flight",
                             "discard_bytes_in_flight", "bytes_to_transfer", "oldest_age",
                             "since_issue", "since_write", "since_completion"});
}

}  // namespace flashcast::features
