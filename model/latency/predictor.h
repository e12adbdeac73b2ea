#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "model/event.h"
#include "model/features/extractor.h"
#include "model/latency/correction.h"
#include "model/latency/latency_model.h"
#include "model/latency/safeguard.h"
#include "model/latency/sample.h"
#include "model/latency/tail_bound.h"

namespace flashcast {

struct Prediction {
  std::uint64_t id = 0;  ///< Counts the device's requests from 0, but for `Op::other`.
  Request request;
  float predicted_ns = 0;
  float p99_ns = 0;
  float average_ns = 0;          ///< What the moving average alone predicts.
  bool follows_closely = false;  ///< Sent back to back with the one before, as in a batch.
  QueueAhead ahead;              ///< What was in flight at its issue.
};

/// How a predicted request ended.
struct Outcome {
  Prediction prediction;
  std::int64_t time_ns = 0;
  std::int64_t latency_ns = 0;
  std::int32_t error = 0;
  bool matched = true;  ///< If false, the latency and error are not known.

  [[nodiscard]] bool measured() const { return matched && error == 0; }
};

/// Predicts each request of one device from the events before it, and collects rows to learn from.
/// The results do not depend on how the events are cut into batches.
class Predictor {
 public:
  Predictor(FeatureNames columns, std::size_t sample_rows);

  /// Replaces `predictions()` and `outcomes()` with those of these events.
  void process(std::span<const Event> events);

  /// The same for far less work: new requests are not predicted. Nor are
  /// the first few after them, which bring the features up to date.
  void pass_over(std::span<const Event> events);

  /// Takes how many requests the feed has left out so far. They get IDs too.
  void note_unreported(const PerOp<std::uint64_t>& total);
  /// For the start of a run, after the events that adopt what is in flight. The first few requests
  /// then only bring the features up to date.
  void start_run(std::int64_t time_ns);

  [[nodiscard]] std::span<const Prediction> predictions() const { return predictions_; }
  [[nodiscard]] std::span<const Outcome> outcomes() const { return outcomes_; }

  /// Predicts requests that have not been issued, each as if it were the next. Their time must not
  /// be before the last event's. Fills in everything but `id` and `request`.
  void preview(std::span<Prediction> predictions);

  /// The model must be bound to this predictor's columns. Without one the moving average answers.
  void set_model(std::shared_ptr<const BoundModel> model) { model_ = std::move(model); }
  [[nodiscard]] const std::shared_ptr<const BoundModel>& model() const { return model_; }
  [[nodiscard]] std::uint64_t model_version() const { return model_ ? model_->model().version : 0; }

  /// Hands over the rows collected since the last call, without copying them.
  Sample take_fresh_rows();
  /// Marks a time to retrain, whether or not that happens. Rows are thinned by the rate between
  /// two.
  void start_period() { thinner_.start_period(); }
  [[nodiscard]] std::size_t fresh_rows() const { return fresh_.size(); }

  [[nodiscard]] const FeatureNames& columns() const { return extractor_.names(); }
  /// The requests that it passed over, or was never shown.
  [[nodiscard]] const PerOp<std::uint64_t>& unpredicted() const { return unpredicted_; }
  /// Whether a predicted request of this operation has succeeded.
  [[nodiscard]] bool has_learned_of(Op op) const { return learned_of_[op]; }
  [[nodiscard]] const InFlight& in_flight() const { return extractor_.in_flight(); }

 private:
  static constexpr std::size_t kBatchRows = 128;
  static constexpr std::int64_t kBackToBackNs = 20'000;

  /// On top of a whole queue's worth.
  static constexpr std::uint32_t kWarmUpRequests = 64;
  /// By then, what was passed over is past.
  static constexpr std::int64_t kLongestWarmUpNs = 100'000'000;

  struct Pending {
    Prediction prediction;
    Correction::Terms terms{};
    float model_ns = 0;  ///< Corrected; 0 if there was no model.
    bool predicted = false;
    bool sampled = false;
  };

  void clear_results();
  /// Returns the events that are left.
  std::span<const Event> warm_up(std::span<const Event> events);
  /// Follows an event outside a batch. If it is an issue, the request is not predicted.
  void leave_out(const Event& event, bool warms_up);
  /// Computes features until the batch is full, and returns how many events that took.
  std::size_t extract(std::span<const Event> events);
  std::span<float> next_row() { return std::span(rows_).subspan(batch_size_ * width_, width_); }
  void score();
  void answer(std::size_t row, Pending& pending) const;
  void settle(std::span<const Event> events);
  void begin(const Issue& issue, std::size_t row);
  void end(const Event& event);
  void learn(const Completion& completion);
  std::span<FeatureCode> kept_row(Slot slot) {
    return std::span(kept_rows_).subspan(slot * width_, width_);
  }

  FeatureExtractor extractor_;
  std::size_t width_;
  std::size_t sample_rows_;
  std::shared_ptr<const BoundModel> model_;
  Correction correction_;
  Safeguard safeguard_;
  TailBound tail_;
  Thinner thinner_;
  Sample fresh_;
  PerOp<std::uint64_t> unpredicted_;
  PerOp<std::uint64_t> unreported_;
  PerOp<bool> learned_of_;
  std::uint64_t next_id_ = 0;
  std::int64_t last_issue_ns_ = 0;
  std::uint32_t warm_up_ = 0;  ///< Requests that must still pass before the next prediction.
  std::int64_t passed_over_ns_ = 0;

  PerSlot<Pending> pending_;
  std::vector<FeatureCode> kept_rows_;  ///< By slot: the features of sampled requests in flight.

  std::vector<float> rows_;
  std::size_t batch_size_ = 0;
  std::vector<FeatureCode> batch_;
  std::array<Guesses, kBatchRows> guesses_{};
  std::array<float, kBatchRows> model_ns_{};
  std::array<QueueAhead, kBatchRows> ahead_{};

  std::vector<Prediction> predictions_;
  std::vector<Outcome> outcomes_;
};

}  // namespace flashcast
