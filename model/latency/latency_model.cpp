#include "model/latency/latency_model.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "model/error.h"
#include "model/sealed.h"
#include "model/text.h"

namespace flashcast {

// A node is stored as [feature, value, left, right].
void to_json(nlohmann::json& json, const TreeNode& node) {
  json = {node.feature, node.value, node.left, node.right};
}

void from_json(const nlohmann::json& json, TreeNode& node) {
  node = {json.at(0), json.at(1), json.at(2), json.at(3)};
}

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(TreeEnsemble, bias, trees)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(LatencyModel, version, trained_rows, trained_at_unix_s, features,
                                   ensemble)

namespace {

constexpr StoredFormat kFormat{"model", 1};

std::vector<std::uint16_t> columns_of(const FeatureNames& features, const FeatureNames& columns) {
  std::vector<std::uint16_t> found;
  for (const std::string& name : features) {
    const auto column = std::ranges::find(columns, name);
    if (column == columns.end()) {
      throw Error(
          fmt::format("the model needs the feature {}, which is not computed", quote(name)));
    }
    found.push_back(static_cast<std::uint16_t>(column - columns.begin()));
  }
  return found;
}

}  // namespace

std::string serialize(const LatencyModel& model) {
  return seal(kFormat, nlohmann::json(model).dump());
}

LatencyModel parse_latency_model(std::string_view file) {
  try {
    auto model = nlohmann::json::parse(unseal(kFormat, file).payload).get<LatencyModel>();
    // Building these checks the feature names and the trees.
    const BoundModel checked(model, FeatureExtractor(model.features).names());
    return model;
  } catch (const nlohmann::json::exception& error) {
    throw Error(fmt::format("its contents are not a model ({})", error.what()));
  }
}

BoundModel::BoundModel(LatencyModel model, const FeatureNames& columns)
    : model_(std::move(model)),
      width_(columns.size()),
      scorer_(model_.ensemble, columns_of(model_.features, columns)) {}

void BoundModel::predict(std::span<const FeatureCode> rows, std::span<float> latencies_ns) const {
  constexpr float kLongestNs = 1e15F;  // Leaves room to turn a bound above it into an integer.
  scorer_.score(rows, width_, latencies_ns);
  for (float& value : latencies_ns) value = std::clamp(std::exp(value), 1.0F, kLongestNs);
}

}  // namespace flashcast
