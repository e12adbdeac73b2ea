#include "tools/estimate/steps.h"

#include <algorithm>
#include <limits>
#include <utility>

#include "base/scramble.h"

namespace flashcast::estimate {

void StepMaker::add(const Request& request, std::vector<Step>& steps) {
  if (!steps.empty())
    steps.back().gap_ns = std::min(static_cast<float>(request.time_ns - last_ns_), kLongestGapNs);
  last_ns_ = request.time_ns;
  Step step{.gap_ns = kLongestGapNs, .op = request.op};
  if (request.op != Op::sync) {
    step.offset = request.offset;
    step.bytes = static_cast<float>(request.size);
  }
  if (step.transferred() > 0)
    step.sequential = sequential_.add(request.offset, request.offset + request.size) ? 1 : 0;
  if (request.op == Op::write) {
    const std::uint64_t page = request.offset / 4096 + 1;
    step.overwrites =
        std::exchange(written_[scramble(page) % written_.size()], page) == page ? 1 : 0;
  }
  steps.push_back(step);
}

void MeasuredTraceMaker::advance_to(std::int64_t time_ns) {
  while (!in_flight_.empty()) {
    const InFlight next = in_flight_.top();
    const std::int64_t until_ns = std::min(time_ns, next.end_ns);
    const auto passed_ns = static_cast<double>(until_ns - std::exchange(now_ns_, until_ns));
    busy_ns_ += passed_ns;
    share_ns_ += passed_ns / static_cast<double>(in_flight_.size());
    if (next.end_ns > time_ns) return;
    steps_[next.step].busy_ns = static_cast<float>(share_ns_ - next.share_at_issue_ns);
    in_flight_.pop();
  }
}

void MeasuredTraceMaker::add(const TracedRequest& row) {
  const std::int64_t time_ns = row.request.time_ns;
  advance_to(time_ns);
  if (measured_ > 0 && time_ns > now_ns_)
    idle_ns_.push_back(std::min(static_cast<float>(time_ns - now_ns_), StepMaker::kLongestGapNs));
  now_ns_ = time_ns;
  maker_.add(row.request, steps_);
  if (!row.latency_ns || row.error != 0) return;
  steps_.back().measured = 1;
  ++measured_;
  latencies_ns_ += static_cast<double>(*row.latency_ns);
  in_flight_.push({time_ns + *row.latency_ns, steps_.size() - 1, share_ns_});
}

std::optional<MeasuredTrace> MeasuredTraceMaker::finish(std::string name) {
  advance_to(std::numeric_limits<std::int64_t>::max());
  if (2 * measured_ < steps_.size() || busy_ns_ <= 0) return std::nullopt;
  // A program that waits only for the drive still takes a moment to wake and send again.
  constexpr float kTurnaroundNs = 50'000;
  double paused_ns = 0;
  for (const float idle_ns : idle_ns_) paused_ns += std::max(idle_ns - kTurnaroundNs, 0.0F);
  return MeasuredTrace{std::move(name), std::move(steps_),
                       paused_ns < 0.2 * busy_ns_ ? Pacing::flat_out : Pacing::timed,
                       latencies_ns_ / busy_ns_};
}

}  // namespace flashcast::estimate
