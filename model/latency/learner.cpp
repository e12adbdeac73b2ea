#include "model/latency/learner.h"

#include <algorithm>
#include <cmath>

#include "base/error.h"
#include "base/text.h"
#include "model/learners/packed_trees.h"

namespace flashcast {
namespace {

constexpr std::size_t kFewestFirstRows = 500;
constexpr std::size_t kFewestFreshRows = 200;
constexpr std::size_t kFewestHeldOut = 100;
constexpr std::size_t kMostHeldOut = 4096;

/// The rows that a candidate is judged on.
struct HeldOut {
  std::vector<Sample::Label> labels;
  std::vector<FeatureCode> features;

  /// Mean absolute error of `model`, or of the moving average if it is null.
  [[nodiscard]] double error_ns(const BoundModel* model) const {
    std::vector<float> predicted(labels.size());
    if (model != nullptr) {
      model->predict(features, predicted);
    } else {
      std::ranges::transform(labels, predicted.begin(), &Sample::Label::average_ns);
    }
    double total = 0;
    for (std::size_t i = 0; i < labels.size(); ++i) {
      total += std::abs(predicted[i] - labels[i].latency_ns);
    }
    return total / static_cast<double>(labels.size());
  }
};

/// Moves the earlier rows of `fresh` into `sample`, and returns the latest tenth.
HeldOut hold_out(const Sample fresh, Sample& sample) {  // NOLINT(performance-*): freed on return
  const std::vector<std::uint32_t> order = fresh.in_issue_order();
  const std::size_t held = std::clamp(order.size() / 10, kFewestHeldOut, kMostHeldOut);
  HeldOut held_out;
  for (std::size_t i = 0; i < order.size(); ++i) {
    const std::span<const FeatureCode> features = fresh.features(order[i]);
    if (i + held < order.size()) {
      sample.add(fresh.label(order[i]), features);
    } else {
      held_out.labels.push_back(fresh.label(order[i]));
      held_out.features.insert(held_out.features.end(), features.begin(), features.end());
    }
  }
  return held_out;
}

}  // namespace

FeatureNames default_features() {
  return {"size",
          "is_read",
          "is_write",
          "flags",
          "in_flight",
          "reads_in_flight",
          "syncs_in_flight",
          "discard_bytes_in_flight",
          "read_bytes_in_flight",
          "write_bytes_in_flight",
          "bytes_to_transfer",
          "oldest_age",
          "since_issue",
          "since_write",
          "since_completion",
          "latency_1",
          "average_w0.5",
          "average_w0.1",
          "op_latency_1",
          "op_latency_2",
          "op_average_w0.5",
          "op_average_w0.1",
          "size_average",
          "idle_latency",
          "queued_work",
          "depth_average",
          "drain_time",
          "drain_time_by_bytes",
          "block_in_flight",
          "block_since_access",
          "block_latency",
          "write_score_w_b100"};
}

FeatureNames wide_features() {
  return {"size",
          "is_read",
          "is_write",
          "is_sync",
          "flags",
          "read_score_b1000",
          "write_score_b1000",
          "read_score_w_b1000",
          "write_score_w_b100",
          "write_score_w_b1000",
          "write_score_w_b10000",
          "min_distance_rt131072_q32",
          "is_sequential_rt131072_q32",
          "seq_d_score_rt131072_q32_a0.9",
          "locality_score_a0.9",
          "locality_score_a0.99",
          "mlocality_score_a0.99",
          "in_flight",
          "reads_in_flight",
          "writes_in_flight",
          "syncs_in_flight",
          "discard_bytes_in_flight",
          "read_bytes_in_flight",
          "write_bytes_in_flight",
          "bytes_to_transfer",
          "oldest_age",
          "since_issue",
          "since_write",
          "since_completion",
          "latency_1",
          "latency_2",
          "average_w0.5",
          "average_w0.1",
          "average_w0.01",
          "op_latency_1",
          "op_latency_2",
          "op_latency_3",
          "op_average_w0.5",
          "op_average_w0.1",
          "size_average",
          "idle_latency",
          "queued_work",
          "depth_average",
          "drain_time",
          "drain_time_by_bytes",
          "block_in_flight",
          "block_since_access",
          "block_since_write",
          "block_latency",
          "chunk_in_flight",
          "chunk_latency"};
}

FeatureNames expand_features(const std::vector<std::string>& words) {
  FeatureNames names;
  for (const std::string& given : words) {
    const std::string word = to_lower(given);
    FeatureNames meant{word};
    if (word == "default") meant = default_features();
    if (word == "wide") meant = wide_features();
    if (word == "paper") meant = paper_features();
    if (word == "all") meant = all_features();
    for (const std::string& name : meant) {
      if (std::ranges::count(names, name) == 0) names.push_back(name);
    }
    if (names.size() > PackedTrees::kMaxFeatures) break;  // Then one of them is unknown.
  }
  if (names.empty()) throw Error("it must name at least one feature");
  return FeatureExtractor(names).names();  // It checks them.
}

FeatureNames columns_for(const LearningSettings& settings, const LatencyModel* stored) {
  FeatureNames columns = settings.features;
  if (stored != nullptr) {
    for (const std::string& name : stored->features) {
      if (std::ranges::count(columns, name) == 0) columns.push_back(name);
    }
  }
  return columns;
}

Learner::Learner(LearningSettings settings, FeatureNames columns)
    : settings_(std::move(settings)),
      columns_(std::move(columns)),
      sample_(columns_.size(), settings_.sample_rows) {}

bool Learner::is_enough(std::size_t fresh_rows) const {
  return fresh_rows >=
         (sample_.size() == 0 ? kFewestFirstRows : std::max(kFewestFreshRows, sample_.size() / 50));
}

RetrainReport Learner::retrain(Sample fresh, const BoundModel* incumbent,
                               const std::stop_token& stop,
                               const std::function<void(const std::string&)>& on_progress) {
  const HeldOut held_out = hold_out(std::move(fresh), sample_);
  LatencyModel model = train(stop, on_progress);
  model.version = incumbent == nullptr ? 1 : incumbent->model().version + 1;
  const BoundModel candidate(model, columns_);

  RetrainReport report{std::nullopt, sample_.size(), held_out.labels.size(),
                       held_out.error_ns(&candidate), held_out.error_ns(incumbent)};
  if (report.candidate_error_ns < report.incumbent_error_ns && !stop.stop_requested()) {
    report.winner = std::move(model);
  }
  // The next candidate may learn from these; it will be judged on later ones still.
  for (std::size_t i = 0; i < held_out.labels.size(); ++i) {
    sample_.add(held_out.labels[i],
                std::span(held_out.features).subspan(i * columns_.size(), columns_.size()));
  }
  return report;
}

LatencyModel Learner::train(const std::stop_token& stop,
                            const std::function<void(const std::string&)>& on_progress) const {
  std::vector<float> latencies_ns(sample_.size());
  for (std::size_t row = 0; row < sample_.size(); ++row)
    latencies_ns[row] = sample_.label(row).latency_ns;
  // The features to train on are the first of the columns.
  const auto fetch_row = [&](std::size_t row, std::span<float> features) {
    std::ranges::transform(sample_.features(row).first(features.size()), features.begin(),
                           decode_feature);
  };
  return {0,
          sample_.size(),
          0,
          settings_.features,
          settings_.fit.kind,
          fit({settings_.features.size(), latencies_ns, fetch_row, 1, stop, on_progress},
              settings_.fit)};
}

}  // namespace flashcast
