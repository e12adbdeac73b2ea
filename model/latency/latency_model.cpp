#include "model/latency/latency_model.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/error.h"
#include "base/sealed.h"
#include "base/stored_json.h"
#include "base/text.h"

namespace flashcast {

// A node is stored as [feature, value, left, right].
void to_json(nlohmann::json& json, const TreeNode& node) {
  json = {node.feature, node.value, node.left, node.right};
}

void from_json(const nlohmann::json& json, TreeNode& node) {
  node = {whole(json.at(0)), json.at(1), whole(json.at(2)), whole(json.at(3))};
}

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(TreeEnsemble, bias, trees)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Forest, trees, votes)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Network::Layer, weights, biases)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Network, centers, scales, layers)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(LatencyModel, version, trained_rows, trained_at_unix_s, features,
                                   kind)

namespace {

constexpr StoredFormat kModelFormat{"model", 1};

/// The key under which each alternative of Parameters is stored.
constexpr std::array kParameterKeys{"ensemble", "forest", "network"};

Parameters parameters_in(const nlohmann::json& json) {
  if (json.contains("forest")) return json["forest"].get<Forest>();
  if (json.contains("network")) return json["network"].get<Network>();
  return json.at("ensemble").get<TreeEnsemble>();
}

}  // namespace

std::size_t LatencyModel::trees() const {
  if (const auto* ensemble = std::get_if<TreeEnsemble>(&parameters)) return ensemble->trees.size();
  const auto* forest = std::get_if<Forest>(&parameters);
  return forest != nullptr ? forest->trees.size() : 0;
}

std::string serialize(const LatencyModel& model) {
  nlohmann::json json = model;
  std::visit([&](const auto& held) { json[kParameterKeys.at(model.parameters.index())] = held; },
             model.parameters);
  return seal(kModelFormat, json.dump());
}

LatencyModel parse_latency_model(std::string_view file) {
  try {
    const auto json = nlohmann::json::parse(unseal(kModelFormat, file).payload);
    for (const char* key : {"version", "trained_rows", "trained_at_unix_s"}) whole(json.at(key));
    auto model = json.get<LatencyModel>();
    model.parameters = parameters_in(json);
    if (model.version == 0 || std::ranges::count(model_kinds(), model.kind) == 0)
      throw Error("its kind or version is unknown");
    // Building these checks the feature names and the parameters.
    make_scorer(model.parameters,
                columns_of(model.features, FeatureExtractor(model.features).names()));
    return model;
  } catch (const nlohmann::json::exception& error) {
    throw Error(fmt::format("its contents are not a model ({})", error.what()));
  }
}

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

BoundModel::BoundModel(LatencyModel model, const FeatureNames& columns)
    : model_(std::move(model)),
      width_(columns.size()),
      scorer_(make_scorer(model_.parameters, columns_of(model_.features, columns))) {}

void BoundModel::predict(std::span<const FeatureCode> rows, std::span<float> latencies_ns) const {
  // It leaves room to correct it, and to turn a bound above that into an integer.
  constexpr float kLongestNs = 1e12F;
  scorer_->predict(rows, width_, latencies_ns);
  for (float& value : latencies_ns) value = value >= 1 ? std::min(value, kLongestNs) : 1;
}

}  // namespace flashcast
