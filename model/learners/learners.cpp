#include "model/learners/learners.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "model/error.h"
#include "model/text.h"

namespace flashcast {
namespace {

struct Kind {
  std::string_view name;
  Parameters (*fit)(const TrainingJob&, const FitSettings&);
};

constexpr std::array kKinds{Kind{"boosted", fit_boosted},   Kind{"tree", fit_tree},
                            Kind{"bagging", fit_bagging},   Kind{"forest", fit_forest},
                            Kind{"adaboost", fit_adaboost}, Kind{"network", fit_network}};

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
  for (const Kind& kind : kKinds) names.emplace_back(kind.name);
  return names;
}

void check_model_kind(const std::string& kind) {
  if (std::ranges::count(kKinds, kind, &Kind::name) > 0) return;
  throw UsageError(fmt::format("{} is not a kind of model", quote(kind)),
                   fmt::format("there are {}", fmt::join(model_kinds(), ", ")));
}

Parameters fit(const TrainingJob& job, const FitSettings& settings) {
  check_model_kind(settings.kind);
  if (job.latencies_ns.empty()) throw Error("there are no requests to train on");
  return std::ranges::find(kKinds, settings.kind, &Kind::name)->fit(job, settings);
}

std::unique_ptr<Scorer> make_scorer(const Parameters& parameters, Columns columns) {
  return std::visit([&](const auto& held) { return scorer_for(held, columns); }, parameters);
}

}  // namespace flashcast
