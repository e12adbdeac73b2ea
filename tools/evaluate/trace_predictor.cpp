#include "tools/evaluate/trace_predictor.h"

namespace flashcast {
namespace {

constexpr std::uint64_t kRowsBetweenChecks = 256;

}  // namespace

TracePredictor::TracePredictor(const TracePlan& plan)
    : plan_(plan),
      predictor_(plan.trained ? plan.trained->features : plan.learning.features,
                 plan.learning.sample_rows),
      learner_(plan.learning, predictor_.columns()) {
  if (plan.trained)
    predictor_.set_model(std::make_shared<BoundModel>(*plan.trained, predictor_.columns()));
}

std::span<const Prediction> TracePredictor::predict(std::span<const TracedRequest> rows) {
  predictions_.clear();
  for (const TracedRequest& row : rows) {
    player_.play(row, events_);
    if (++rows_ % kRowsBetweenChecks == 0) {
      flush();
      retrain_if_due(row.request.time_ns);
    }
  }
  flush();
  return predictions_;
}

void TracePredictor::flush() {
  predictor_.process(events_);
  events_.clear();
  const std::span<const Prediction> made = predictor_.predictions();
  predictions_.insert(predictions_.end(), made.begin(), made.end());
  if (!predictor_.model()) untrained_rows_ += made.size();
}

void TracePredictor::retrain_if_due(std::int64_t now_ns) {
  const bool due = rows_ >= rows_at_retrain_ + rows_at_retrain_ / 4 ||
                   (now_ns - retrained_ns_ >= plan_.period.count() &&
                    rows_ - rows_at_retrain_ >= plan_.fewest_rows_in_a_period);
  if (!due || plan_.trained) return;
  predictor_.start_period();
  if (!learner_.is_enough(predictor_.fresh_rows())) return;
  rows_at_retrain_ = rows_;
  retrained_ns_ = now_ns;
  RetrainReport report = learner_.retrain(predictor_.take_fresh_rows(), predictor_.model().get(),
                                          {}, plan_.on_progress);
  if (report.winner) {
    predictor_.set_model(
        std::make_shared<BoundModel>(std::move(*report.winner), predictor_.columns()));
  }
}

}  // namespace flashcast
