#include "daemon/stages/prediction/report.h"

#include <cmath>
#include <nlohmann/json.hpp>

#include "daemon/snapshot/exposition.h"
#include "daemon/topics/device_topics.h"

namespace flashcast {

PredictionReport::PredictionReport(const Predictor& predictor, Retrainer::History retrains)
    : model(predictor.model()),
      version(predictor.model_version()),
      name(predictor_name(predictor)),
      unpredicted(predictor.unpredicted()),
      history(std::move(retrains)) {}

Json PredictionReport::model_json() const {
  Json json{{"model_version", version},
            {"predictor", name},
            {"accepted", history.accepted},
            {"rejected", history.rejected}};
  if (model) {
    const LatencyModel& trained = model->model();
    json.update({{"trained_at", trained.trained_at_unix_s},
                 {"trained_rows", trained.trained_rows},
                 {"trees", trained.trees()},
                 {"features", trained.features.size()}});
  }
  if (history.last) {
    json["last_retrain"] = {{"accepted", history.last_accepted},
                            {"trained_rows", history.last->trained_rows},
                            {"held_out_rows", history.last->held_out_rows},
                            {"candidate_error_ns", std::llround(history.last->candidate_error_ns)},
                            {"incumbent_error_ns", std::llround(history.last->incumbent_error_ns)}};
  }
  return json;
}

void PredictionReport::add_to_status(Json& status, bool /*with_names*/) const {
  status.update({{"unpredicted", json_by_op(unpredicted)},
                 {"model_version", version},
                 {"model", model_json()}});
}

void PredictionReport::add_to_metrics(Exposition& out, const std::string& device) const {
  for (const Op op : kPredictedOps) {
    out.counter(
        "flashcast_requests_unpredicted_total",
        "Requests that were counted and measured, but not predicted, to save processor time.",
        device + ',' + label("op", name_of(op)), unpredicted[op]);
  }
  out.gauge("flashcast_model_version", "The model in use; 0 for the moving average.", device,
            version);
  if (model) {
    out.gauge("flashcast_model_age_seconds", "Time since the model in use was trained.", device,
              unix_seconds() - model->model().trained_at_unix_s);
  }
  for (const auto& [result, count] : {std::pair{"accepted", history.accepted},
                                      {"rejected", history.rejected},
                                      {"failed", history.failed}}) {
    out.counter("flashcast_retrains_total", "Retrains, by what became of the candidate.",
                device + ',' + label("result", result), count);
  }
  out.counter("flashcast_retrain_seconds_total", "Time that retrains took.", device,
              history.seconds);
}

}  // namespace flashcast
