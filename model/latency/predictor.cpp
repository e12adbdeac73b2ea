#include "model/latency/predictor.h"

#include <algorithm>
#include <utility>

namespace flashcast {

Predictor::Predictor(FeatureNames columns, std::size_t sample_rows)
    : extractor_(std::move(columns)),
      width_(extractor_.names().size()),
      sample_rows_(sample_rows),
      thinner_(sample_rows / 2),
      fresh_(width_, sample_rows),
      rows_(kBatchRows * width_),
      batch_(kBatchRows * width_) {}

// Features never depend on predictions. So a batch takes three passes: compute the features, score
// them all at once, and walk the events again to calibrate in the order that things happened.
void Predictor::process(std::span<const Event> events) {
  clear_results();
  events = warm_up(events);
  while (!events.empty()) {
    extractor_.expect(events.first(std::min(events.size(), 2 * kBatchRows)));
    const std::size_t taken = extract(events);
    score();
    settle(events.first(taken));
    events = events.subspan(taken);
  }
}

void Predictor::pass_over(std::span<const Event> events) {
  clear_results();
  for (const Event& event : events) leave_out(event, false);
  start_run(last_issue_ns_);
}

void Predictor::start_run(std::int64_t time_ns) {
  warm_up_ = kWarmUpRequests + in_flight().count();
  passed_over_ns_ = time_ns;
}

void Predictor::note_unreported(const PerOp<std::uint64_t>& total) {
  for (const Op op : kPredictedOps) {
    const std::uint64_t more = total[op] - std::min(total[op], unreported_[op]);
    unreported_[op] += more;
    unpredicted_[op] += more;
    next_id_ += more;
  }
}

void Predictor::preview(std::span<Prediction> predictions) {
  while (!predictions.empty()) {
    const auto batch = predictions.first(std::min(kBatchRows, predictions.size()));
    batch_size_ = 0;
    for (const Prediction& prediction : batch) {
      guesses_[batch_size_] = extractor_.preview(prediction.request, next_row());
      ++batch_size_;
    }
    score();
    for (std::size_t row = 0; row < batch.size(); ++row) {
      Pending imagined{batch[row]};
      answer(row, imagined);
      batch[row] = imagined.prediction;
    }
    predictions = predictions.subspan(batch.size());
  }
}

Sample Predictor::take_fresh_rows() { return std::exchange(fresh_, Sample(width_, sample_rows_)); }

void Predictor::clear_results() {
  predictions_.clear();
  outcomes_.clear();
}

std::span<const Event> Predictor::warm_up(std::span<const Event> events) {
  for (; warm_up_ > 0 && !events.empty(); events = events.subspan(1)) {
    if (const auto* issue = std::get_if<Issue>(&events.front())) {
      if (issue->request.time_ns - passed_over_ns_ > kLongestWarmUpNs) {
        warm_up_ = 0;
        break;
      }
      --warm_up_;
    }
    leave_out(events.front(), true);
  }
  return events;
}

void Predictor::leave_out(const Event& event, bool warms_up) {
  const auto* issue = std::get_if<Issue>(&event);
  if (issue == nullptr) {
    extractor_.follow(event);
    end(event);
    return;
  }
  if (warms_up) {
    extractor_.issue(*issue, std::span(rows_).first(width_));
  } else {
    extractor_.pass_over(*issue);
  }
  pending_.claim(issue->slot).predicted = false;
  if (issue->request.op == Op::other) return;
  ++unpredicted_[issue->request.op];
  ++next_id_;
  last_issue_ns_ = issue->request.time_ns;
}

std::size_t Predictor::extract(std::span<const Event> events) {
  batch_size_ = 0;
  std::size_t taken = 0;
  for (; taken < events.size() && batch_size_ < kBatchRows; ++taken) {
    const Event& event = events[taken];
    if (const auto* issue = std::get_if<Issue>(&event)) {
      ahead_[batch_size_] = in_flight().ahead();
      guesses_[batch_size_] = extractor_.issue(*issue, next_row());
      if (issue->request.op != Op::other) ++batch_size_;
    } else {
      extractor_.follow(event);
    }
  }
  return taken;
}

void Predictor::score() {
  // All at once, since a vector load of what was only just stored piecemeal stalls the processor.
  encode_features(std::span(rows_).first(batch_size_ * width_), batch_.data());
  if (model_) model_->predict(batch_, std::span(model_ns_).first(batch_size_));
}

void Predictor::answer(std::size_t row, Pending& pending) const {
  Prediction& prediction = pending.prediction;
  prediction.predicted_ns = prediction.average_ns = guesses_[row].average_ns;
  pending.model_ns = 0;
  if (model_) {
    pending.terms = Correction::terms_of(model_ns_[row], guesses_[row]);
    pending.model_ns = correction_.corrected_ns(prediction.request.op, pending.terms);
    prediction.predicted_ns =
        safeguard_.blend(prediction.request, pending.model_ns, prediction.average_ns);
  }
  prediction.p99_ns = tail_.bound_ns(prediction.request.op, prediction.predicted_ns);
}

void Predictor::settle(std::span<const Event> events) {
  std::size_t row = 0;
  for (const Event& event : events) {
    if (const auto* issue = std::get_if<Issue>(&event)) {
      pending_.claim(issue->slot).predicted = false;
      if (issue->request.op != Op::other) begin(*issue, row++);
    } else {
      end(event);
    }
  }
}

void Predictor::begin(const Issue& issue, std::size_t row) {
  Pending& pending = pending_[issue.slot];
  pending.predicted = true;
  pending.prediction.request = issue.request;
  pending.prediction.id = next_id_++;
  pending.prediction.ahead = ahead_[row];
  pending.prediction.follows_closely =
      issue.request.time_ns - std::exchange(last_issue_ns_, issue.request.time_ns) < kBackToBackNs;
  answer(row, pending);
  predictions_.push_back(pending.prediction);

  pending.sampled = thinner_.admit(issue.request.op);
  if (pending.sampled) {
    kept_rows_.resize(std::max(kept_rows_.size(), (issue.slot + 1) * width_));
    std::copy_n(&batch_[row * width_], width_, kept_row(issue.slot).begin());
  }
}

void Predictor::end(const Event& event) {
  if (const auto* completion = std::get_if<Completion>(&event)) {
    const Pending& pending = pending_[completion->slot];
    if (!pending.predicted) return;
    outcomes_.push_back(
        {pending.prediction, completion->time_ns, completion->latency_ns, completion->error});
    if (completion->error == 0) learn(*completion);
  } else if (const auto* lost = std::get_if<Unmatched>(&event)) {
    const Pending& pending = pending_[lost->slot];
    if (pending.predicted) outcomes_.push_back({pending.prediction, lost->time_ns, 0, 0, false});
  } else if (const auto* adopted = std::get_if<Adopted>(&event)) {
    pending_.claim(adopted->slot).predicted = false;
  }
}

void Predictor::learn(const Completion& completion) {
  const Pending& pending = pending_[completion.slot];
  const Prediction& prediction = pending.prediction;
  const Op op = prediction.request.op;
  const auto latency_ns = static_cast<float>(completion.latency_ns);
  learned_of_[op] = true;
  tail_.learn(op, prediction.predicted_ns, prediction.p99_ns, latency_ns);
  if (pending.model_ns > 0) {
    correction_.learn(op, pending.terms, prediction.ahead.requests, latency_ns);
    safeguard_.learn(prediction.request, pending.model_ns, prediction.average_ns, latency_ns);
  }
  if (pending.sampled) {
    fresh_.add({prediction.id, latency_ns, prediction.average_ns, op}, kept_row(completion.slot));
  }
}

}  // namespace flashcast
