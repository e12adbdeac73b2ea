#pragma once

#include "daemon/snapshot/snapshot.h"
#include "daemon/stages/prediction/retrainer.h"

namespace flashcast {

struct PredictionReport final : SnapshotPart {
  PredictionReport(const Predictor& predictor, Retrainer::History retrains);

  /// The payload of the topic `model`.
  [[nodiscard]] Json model_json() const;
  void add_to_status(Json& status, bool with_names) const override;
  void add_to_metrics(Exposition& out, const std::string& device) const override;

  std::shared_ptr<const BoundModel> model;  ///< Null while the moving average answers.
  std::uint64_t version;
  std::string name;
  PerOp<std::uint64_t> unpredicted;
  Retrainer::History history;
};

}  // namespace flashcast
