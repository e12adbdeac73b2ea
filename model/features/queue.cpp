// What is in flight, and how long ago things last happened.

#include "model/features/family.h"

namespace flashcast::features {
namespace {

class Queue final : public Family {
 public:
  explicit Queue(std::span<const Wanted> wanted) : outputs_(wanted) {}

  void arrive(const Arrival& arrival, float* row) override {
    const InFlight& queue = arrival.in_flight;
    const std::int64_t now = arrival.request.time_ns;
    outputs_.write({as_float(queue.count()), as_float(queue.count(Op::read)),
                    as_float(queue.count(Op::write)), as_float(queue.count(Op::sync)),
                    as_float(queue.count(Op::discard)), as_float(queue.bytes(Op::read)),
                    as_float(queue.bytes(Op::write)), as_float(queue.bytes(Op::discard)),
                    as_float(queue.bytes(Op::read) + queue.bytes(Op::write) + arrival.request.size),
                    gap_ns(0, queue.oldest_age_ns(now)), gap_ns(last_issue_ns_, now),
                    gap_ns(last_of_op_ns_[Op::write], now), gap_ns(last_completion_ns_, now)},
                   row);
    if (arrival.real) last_issue_ns_ = last_of_op_ns_[arrival.request.op] = now;
  }

  void depart(const Departure& departure) override {
    if (departure.measured) last_completion_ns_ = departure.time_ns;
  }

 private:
  Outputs<13> outputs_;
  std::int64_t last_issue_ns_ = kNever;
  PerOp<std::int64_t> last_of_op_ns_{{kNever, kNever, kNever, kNever, kNever}};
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
