#include "model/latency/booster.h"

#include <fmt/core.h>
#include <xgboost/c_api.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "model/error.h"
#include "model/latency/tree_scorer.h"

namespace flashcast {
namespace {

using Handle = std::unique_ptr<void, int (*)(void*)>;

void check(int status) {
  if (status != 0) throw Error(fmt::format("XGBoost failed: {}", XGBGetLastError()));
}

/// XGBoost takes a matrix as NumPy's array interface.
std::string describe_matrix(std::span<const float> values, std::size_t width) {
  return fmt::format(R"({{"data":[{},true],"shape":[{},{}],"typestr":"<f4","version":3}})",
                     reinterpret_cast<std::uintptr_t>(values.data()), values.size() / width, width);
}

/// Feeds XGBoost the training rows in pieces, as often as it asks.
class RowFeeder {
 public:
  explicit RowFeeder(const TrainingData& data) : data_(data) {
    void* proxy = nullptr;
    check(XGProxyDMatrixCreate(&proxy));
    proxy_.reset(proxy);
  }

  Handle make_matrix(int bins) {
    const std::string config = fmt::format(R"({{"missing":NaN,"nthread":1,"max_bin":{}}})", bins);
    void* matrix = nullptr;
    check(XGQuantileDMatrixCreateFromCallback(
        this, proxy_.get(), nullptr, [](void* self) { static_cast<RowFeeder*>(self)->next_ = 0; },
        [](void* self) { return static_cast<RowFeeder*>(self)->feed(); }, config.c_str(), &matrix));
    return {matrix, XGDMatrixFree};
  }

 private:
  static constexpr std::size_t kPieceRows = 16384;

  /// Returns 0 at the end.
  int feed() {
    const std::size_t rows = std::min(kPieceRows, data_.targets.size() - next_);
    if (rows == 0) return 0;
    piece_.resize(rows * data_.width);
    for (std::size_t i = 0; i < rows; ++i) {
      data_.fetch_row(next_++, std::span(piece_).subspan(i * data_.width, data_.width));
    }
    check(XGProxyDMatrixSetDataDense(proxy_.get(), describe_matrix(piece_, data_.width).c_str()));
    return 1;
  }

  const TrainingData& data_;
  Handle proxy_{nullptr, XGDMatrixFree};
  std::vector<float> piece_;
  std::size_t next_ = 0;
};

float median(std::span<const float> values) {
  if (values.empty()) throw Error("there are no requests to train on");
  std::vector<float> copy(values.begin(), values.end());
  const auto middle = copy.begin() + std::ssize(copy) / 2;
  std::ranges::nth_element(copy, middle);
  return *middle;
}

/// The pseudo-Huber loss as reweighted least squares, which unlike Newton's step cannot overshoot.
/// Weights average one, so that a leaf's minimum weight reads as a number of rows.
void huber_gradients(std::span<const float> fitted, std::span<const float> targets, float delta,
                     std::span<float> gradients, std::span<float> weights) {
  double total = 0;
  for (std::size_t i = 0; i < targets.size(); ++i) {
    gradients[i] = fitted[i] - targets[i];
    weights[i] = 1 / std::sqrt(gradients[i] * gradients[i] + delta * delta);
    total += weights[i];
  }
  const auto scale = static_cast<float>(static_cast<double>(targets.size()) / total);
  for (std::size_t i = 0; i < targets.size(); ++i) {
    weights[i] *= scale;
    gradients[i] *= weights[i];
  }
}

constexpr const char* kPredictConfig =
    R"({"type":1,"training":false,"iteration_begin":0,"iteration_end":0,"strict_shape":false,)"
    R"("missing":NaN,"cache_id":0})";

}  // namespace

Booster::Booster(const TrainingData& data, const BoostingSettings& settings,
                 const std::stop_token& stop)
    : handle_(nullptr, XGBoosterFree), width_(data.width), bias_(median(data.targets)) {
  check(XGBSetGlobalConfig(R"({"verbosity":0})"));
  const Handle matrix = RowFeeder(data).make_matrix(settings.bins);
  void* cached = matrix.get();
  void* booster = nullptr;
  check(XGBoosterCreate(&cached, 1, &booster));
  handle_.reset(booster);

  const auto set = [&](const char* name, const auto& value) {
    check(XGBoosterSetParam(booster, name, fmt::format("{}", value).c_str()));
  };
  set("tree_method", "hist");
  set("nthread", 1);
  set("seed", 1);
  set("base_score", bias_);
  set("max_depth", TreeScorer::kDepth);
  set("max_bin", settings.bins);
  set("eta", settings.learning_rate);
  set("lambda", 5);
  set("min_child_weight", settings.min_leaf_rows);
  set("colsample_bytree", settings.feature_share_per_tree);

  const std::size_t rows = data.targets.size();
  std::vector<float> gradients(rows);
  std::vector<float> weights(rows);
  for (int tree = 0; tree < settings.trees && (tree == 0 || !stop.stop_requested()); ++tree) {
    const bst_ulong* shape = nullptr;
    bst_ulong dimensions = 0;
    const float* fitted = nullptr;
    check(
        XGBoosterPredictFromDMatrix(booster, cached, kPredictConfig, &shape, &dimensions, &fitted));
    huber_gradients({fitted, rows}, data.targets, settings.huber_delta, gradients, weights);
    check(XGBoosterBoostOneIter(booster, cached, gradients.data(), weights.data(), rows));
  }
}

TreeEnsemble Booster::ensemble() const {
  bst_ulong length = 0;
  const char* text = nullptr;
  check(XGBoosterSaveModelToBuffer(handle_.get(), R"({"format":"json"})", &length, &text));
  const auto saved = nlohmann::json::parse(text, text + length);

  TreeEnsemble ensemble{bias_, {}};
  for (const auto& source : saved.at("learner").at("gradient_booster").at("model").at("trees")) {
    const auto features = source.at("split_indices").get<std::vector<std::int32_t>>();
    const auto values = source.at("split_conditions").get<std::vector<float>>();
    const auto left = source.at("left_children").get<std::vector<std::int32_t>>();
    const auto right = source.at("right_children").get<std::vector<std::uint32_t>>();
    Tree& tree = ensemble.trees.emplace_back();
    for (std::size_t i = 0; i < values.size(); ++i) {
      tree.push_back(left[i] < 0 ? TreeNode{-1, values[i], 0, 0}
                                 : TreeNode{features[i], values[i],
                                            static_cast<std::uint32_t>(left[i]), right[i]});
    }
  }
  return ensemble;
}

std::vector<float> Booster::predict(std::span<const float> rows) const {
  const bst_ulong* shape = nullptr;
  bst_ulong dimensions = 0;
  const float* scores = nullptr;
  check(XGBoosterPredictFromDense(handle_.get(), describe_matrix(rows, width_).c_str(),
                                  kPredictConfig, nullptr, &shape, &dimensions, &scores));
  return {scores, scores + rows.size() / width_};
}

}  // namespace flashcast
