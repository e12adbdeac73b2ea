#include "model/learners/xgboost.h"

#include <fmt/core.h>
#include <xgboost/c_api.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "base/error.h"

namespace flashcast::xgboost {
namespace {

constexpr const char* kPredictConfig =
    R"({"type":1,"training":false,"iteration_begin":0,"iteration_end":0,"strict_shape":false,)"
    R"("missing":NaN,"cache_id":0})";

void check(int status) {
  if (status == 0) return;
  const std::string_view message = XGBGetLastError();  // A stack trace follows its first line.
  throw Error(fmt::format("XGBoost failed: {}", message.substr(0, message.find('\n'))));
}

/// XGBoost takes a matrix as NumPy's array interface.
std::string describe_matrix(std::span<const float> values, std::size_t width) {
  return fmt::format(R"({{"data":[{},true],"shape":[{},{}],"typestr":"<f4","version":3}})",
                     reinterpret_cast<std::uintptr_t>(values.data()), values.size() / width, width);
}

std::vector<float> fetch_rows(const TrainingJob& job, std::size_t first, std::size_t count) {
  std::vector<float> rows(count * job.width);
  for (std::size_t i = 0; i < count; ++i)
    job.fetch_row(first + i, std::span(rows).subspan(i * job.width, job.width));
  return rows;
}

/// Feeds XGBoost the training rows in pieces, as often as it asks.
struct RowFeeder {
  static constexpr std::size_t kPieceRows = 16384;

  const TrainingJob& job;
  void* proxy;
  std::vector<float> piece{};
  std::size_t next = 0;

  static void rewind(void* self) { static_cast<RowFeeder*>(self)->next = 0; }

  /// Returns 0 at the end.
  static int feed(void* opaque) {
    RowFeeder& self = *static_cast<RowFeeder*>(opaque);
    const std::size_t count = std::min(kPieceRows, self.job.latencies_ns.size() - self.next);
    if (count == 0) return 0;
    self.piece = fetch_rows(self.job, std::exchange(self.next, self.next + count), count);
    check(XGProxyDMatrixSetDataDense(self.proxy,
                                     describe_matrix(self.piece, self.job.width).c_str()));
    return 1;
  }
};

}  // namespace

Handle make_matrix(const TrainingJob& job, int bins) {
  check(XGBSetGlobalConfig(R"({"verbosity":0})"));
  const std::string config =
      fmt::format(R"({{"missing":NaN,"nthread":{},"max_bin":{}}})", job.threads, bins);
  void* matrix = nullptr;
  if (bins == 0) {
    const std::vector<float> rows = fetch_rows(job, 0, job.latencies_ns.size());
    check(XGDMatrixCreateFromDense(describe_matrix(rows, job.width).c_str(), config.c_str(),
                                   &matrix));
  } else {
    RowFeeder feeder{job, nullptr};
    check(XGProxyDMatrixCreate(&feeder.proxy));
    const Handle proxy(feeder.proxy, XGDMatrixFree);
    check(XGQuantileDMatrixCreateFromCallback(&feeder, proxy.get(), nullptr, RowFeeder::rewind,
                                              RowFeeder::feed, config.c_str(), &matrix));
  }
  return {matrix, XGDMatrixFree};
}

Booster::Booster(const Handle& matrix, std::size_t width, const Options& options)
    : handle_(nullptr, XGBoosterFree), matrix_(matrix.get()), width_(width) {
  void* booster = nullptr;
  check(XGBoosterCreate(&matrix_, 1, &booster));
  handle_.reset(booster);
  for (const auto& [name, value] : options) check(XGBoosterSetParam(booster, name, value.c_str()));
}

void Booster::grow(std::span<float> gradients, std::span<float> weights) {
  check(XGBoosterBoostOneIter(handle_.get(), matrix_, gradients.data(), weights.data(),
                              gradients.size()));
}

std::span<const float> Booster::fitted() const {
  const bst_ulong* shape = nullptr;
  bst_ulong dimensions = 0;
  const float* outputs = nullptr;
  check(XGBoosterPredictFromDMatrix(handle_.get(), matrix_, kPredictConfig, &shape, &dimensions,
                                    &outputs));
  return {outputs, shape[0]};
}

std::vector<Tree> Booster::trees() const {
  bst_ulong length = 0;
  const char* text = nullptr;
  check(XGBoosterSaveModelToBuffer(handle_.get(), R"({"format":"json"})", &length, &text));
  const auto saved = nlohmann::json::parse(text, text + length);

  std::vector<Tree> trees;
  for (const auto& source : saved.at("learner").at("gradient_booster").at("model").at("trees")) {
    const auto features = source.at("split_indices").get<std::vector<std::int32_t>>();
    const auto values = source.at("split_conditions").get<std::vector<float>>();
    const auto left = source.at("left_children").get<std::vector<std::int32_t>>();
    const auto right = source.at("right_children").get<std::vector<std::int32_t>>();
    Tree& tree = trees.emplace_back();
    for (std::size_t i = 0; i < values.size(); ++i) {
      tree.push_back(left[i] < 0
                         ? TreeNode{-1, values[i], 0, 0}
                         : TreeNode{features[i], values[i], static_cast<std::uint32_t>(left[i]),
                                    static_cast<std::uint32_t>(right[i])});
    }
  }
  return trees;
}

std::vector<float> Booster::predict(std::span<const float> rows) const {
  const bst_ulong* shape = nullptr;
  bst_ulong dimensions = 0;
  const float* scores = nullptr;
  check(XGBoosterPredictFromDense(handle_.get(), describe_matrix(rows, width_).c_str(),
                                  kPredictConfig, nullptr, &shape, &dimensions, &scores));
  return {scores, scores + rows.size() / width_};
}

}  // namespace flashcast::xgboost
