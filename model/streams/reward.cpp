#include "model/streams/reward.h"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "base/error.h"
#include "base/text.h"

namespace flashcast::streams {

Weights parse_weights(std::string_view text) {
  const auto refuse = [](const std::string& cause) {
    return Error(cause, fmt::format("give six numbers, or some of {} as in waf=2,p99=1",
                                    fmt::join(kWeightNames, ", ")));
  };
  const std::vector<std::string> items = split_list(to_lower(text));
  Weights weights{};
  for (std::size_t i = 0; i < items.size(); ++i) {
    const std::size_t sign = items[i].find('=');
    const std::size_t index =
        sign == std::string::npos
            ? i
            : std::ranges::find(kWeightNames, items[i].substr(0, sign)) - kWeightNames.begin();
    const std::optional<double> weight = parse_number(items[i].substr(sign + 1));
    if (index >= weights.size() || !weight || *weight < 0 || *weight > 1e9 ||
        (sign == std::string::npos && items.size() != weights.size())) {
      throw refuse(quote(items[i]) + " does not fit");
    }
    weights[index] = *weight;
  }
  if (std::ranges::max(weights) == 0) throw refuse("all are zero");
  return weights;
}

double reward(const DriveFigures& with, const DriveFigures& without, const Weights& weights) {
  const auto change = [](double after, double before) {
    return before > 0 && after > 0 ? after / before - 1 : 0;
  };
  double sum = weights[5] * change(with.bytes_per_second, without.bytes_per_second) -
               weights[kWeightOfAmplification] *
                   change(with.write_amplification, without.write_amplification);
  for (std::size_t i = 0; i < with.latency_ns.size(); ++i)
    sum -= weights[i] * change(with.latency_ns[i], without.latency_ns[i]);
  return sum / std::accumulate(weights.begin(), weights.end(), 0.0);
}

}  // namespace flashcast::streams
