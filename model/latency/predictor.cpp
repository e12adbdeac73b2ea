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
      row_(width_),
      batch_(kBatchRows * width_) {}

// Features never depend on predictions. So a batch takes three passes: compute the features, score
// them all at once, and walk the events again to calibrate in the order that things happened.
void Predictor::process(std::span<const Event> events) {
  predictions_.clear();
  outcomes_.clear();
  while (!events.empty()) {
    const std::size_t taken = extract(events);
    score();
    settle(events.first(taken));
    events = events.subspan(taken);
  }
}

void Predictor::preview(std::span<Prediction> predictions) {
  while (!predictions.empty()) {
    const auto batch = predictions.first(std::min(kBatchRows, predictions.size()));
    batch_size_ = 0;
    for (const Prediction& prediction : batch) {
      append_row(extractor_.preview(prediction.request, row_));
    }
    score();
    for (std::size_t row = 0; row < batch.size(); ++row) answer(row, batch[row]);
    predictions = predictions.subspan(batch.size());
  }
}

Sample Predictor::take_fresh_rows() { return std::exchange(fresh_, Sample(width_, sample_rows_)); }

std::size_t Predictor::extract(std::span<const Event> events) {
  batch_size_ = 0;
  std::size_t taken = 0;
  for (; taken < events.size() && batch_size_ < kBatchRows; ++taken) {
    const Event& event = events[taken];
    if (const auto* issue = std::get_if<Issue>(&event)) {
      ahead_[batch_size_] = in_flight().ahead();
      const float average_ns = extractor_.issue(*issue, row_);
      if (issue->request.op != Op::other) append_row(average_ns);
    } else {
      extractor_.follow(event);
    }
  }
  return taken;
}

void Predictor::append_row(float average_ns) {
  encode_features(row_, &batch_[batch_size_ * width_]);
  average_ns_[batch_size_++] = average_ns;
}

void Predictor::score() {
  if (model_) model_->predict(batch_, std::span(model_ns_).first(batch_size_));
}

void Predictor::answer(std::size_t row, Prediction& prediction) const {
  prediction.average_ns = average_ns_[row];
  prediction.predicted_ns =
      model_ ? safeguard_.blend(prediction.request, model_ns_[row], average_ns_[row])
             : average_ns_[row];
  prediction.p99_ns = tail_.bound_ns(prediction.request.op, prediction.predicted_ns);
}

void Predictor::settle(std::span<const Event> events) {
  std::size_t row = 0;
  for (const Event& event : events) {
    if (const auto* issue = std::get_if<Issue>(&event)) {
      const Request& request = issue->request;
      ++counts_.issued[request.op];
      counts_.issued_bytes[request.op] += request.size;
      pending_.claim(issue->slot).prediction.request = request;
      if (request.op != Op::other) begin(*issue, row++);
    } else if (const auto* completion = std::get_if<Completion>(&event)) {
      end(*completion, true);
    } else if (const auto* unmatched = std::get_if<Unmatched>(&event)) {
      end({unmatched->time_ns, 0, unmatched->slot, 0}, false);
    }
  }
}

void Predictor::begin(const Issue& issue, std::size_t row) {
  Pending& pending = pending_[issue.slot];
  pending.prediction.id = next_id_++;
  pending.prediction.ahead = ahead_[row];
  pending.prediction.follows_closely =
      issue.request.time_ns - std::exchange(last_issue_ns_, issue.request.time_ns) < kBackToBackNs;
  answer(row, pending.prediction);
  pending.model_ns = model_ ? model_ns_[row] : 0;
  predictions_.push_back(pending.prediction);

  pending.sampled = thinner_.admit(issue.request.op);
  if (pending.sampled) {
    kept_rows_.resize(std::max(kept_rows_.size(), (issue.slot + 1) * width_));
    std::copy_n(&batch_[row * width_], width_, kept_row(issue.slot).begin());
  }
}

void Predictor::end(const Completion& completion, bool matched) {
  const Pending& pending = pending_[completion.slot];
  const Prediction& prediction = pending.prediction;
  const Op op = prediction.request.op;
  ++(matched ? counts_.completed : counts_.unmatched)[op];
  if (completion.error != 0) ++counts_.failed[op];
  if (op == Op::other) return;

  outcomes_.push_back(
      {prediction, completion.time_ns, completion.latency_ns, completion.error, matched});
  if (!outcomes_.back().measured()) return;

  const auto latency_ns = static_cast<float>(completion.latency_ns);
  tail_.learn(op, prediction.predicted_ns, prediction.p99_ns, latency_ns);
  if (pending.model_ns > 0) {
    safeguard_.learn(prediction.request, pending.model_ns, prediction.average_ns, latency_ns);
  }
  if (pending.sampled) {
    fresh_.add({prediction.id, latency_ns, prediction.average_ns, op}, kept_row(completion.slot));
  }
}

}  // namespace flashcast
