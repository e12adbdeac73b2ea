#include "model/learners/learners.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "base/error.h"
#include "base/text.h"

namespace flashcast {
namespace {

struct ModelKind {
  std::string_view name;
  Parameters (*fit)(const TrainingJob&, const FitSettings&);
};

constexpr std::array kKinds{ModelKind{"boosted", fit_boosted},   ModelKind{"tree", fit_tree},
                            ModelKind{"bagging", fit_bagging},   ModelKind{"forest", fit_forest},
                            ModelKind{"adaboost", fit_adaboost}, ModelKind{"network", fit_network}};

}  // namespace

bool NetworkSettings::is_valid() const {
  return !hidden.empty() && hidden.size() <= 4 && std::ranges::min(hidden) >= 1 &&
         std::ranges::max(hidden) <= 1024;
}

bool TrainingJob::goes_on(const char* unit, int done, int most) const {
  if (on_progress && done < most) on_progress(fmt::format("{} {} of {}", unit, done + 1, most));
  return done < most && (done == 0 || !stop.stop_requested());
}

std::vector<std::string> model_kinds() {
  std::vector<std::string> names;
  names.reserve(kKinds.size());
  for (const ModelKind& kind : kKinds) names.emplace_back(kind.name);
  return names;
}

void check_model_kind(const std::string& kind) {
  if (std::ranges::count(kKinds, kind, &ModelKind::name) > 0) return;
  throw UsageError(fmt::format("{} is not a kind of model", quote(kind)),
                   fmt::format("there are {}", fmt::join(model_kinds(), ", ")));
}

Parameters fit(const TrainingJob& job, const FitSettings& settings) {
  check_model_kind(settings.kind);
  if (job.latencies_ns.empty()) throw Error("there are no requests to train on");
  return std::ranges::find(kKinds, settings.kind, &ModelKind::name)->fit(job, settings);
}

std::unique_ptr<Scorer> make_scorer(const Parameters& parameters, Columns columns) {
  return std::visit([&](const auto& held) { return scorer_for(held, columns); }, parameters);
}

}  // namespace flashcast
