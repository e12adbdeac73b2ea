// The latencies of requests that have just finished: on the whole device, and of this operation.

#include <fmt/core.h>

#include <array>
#include <cmath>

#include "model/features/family.h"
#include "model/features/moving_average.h"

namespace flashcast::features {
namespace {

constexpr std::size_t kRemembered = 3;
constexpr std::array kWeights{0.5F, 0.1F, 0.01F};
constexpr std::size_t kPerScope = kRemembered + kWeights.size();

class Recent final : public Family {
 public:
  explicit Recent(std::span<const Wanted> wanted) : wanted_(wanted.begin(), wanted.end()) {}

  void arrive(const Arrival& arrival, float* row) override {
    for (const auto [feature, column] : wanted_) {
      if (feature < kPerScope) {
        row[column] = device_.value(feature);
      } else if (feature < 2 * kPerScope) {
        row[column] = by_op_[arrival.request.op].value(feature - kPerScope);
      } else {
        row[column] = arrival.average_ns;
      }
    }
  }

  void depart(const Departure& departure) override {
    if (!departure.measured) return;
    device_.add(departure);
    by_op_[departure.request.op].add(departure);
  }

 private:
  class History {
   public:
    void add(const Departure& departure) {
      last_ns_ = {departure.latency_ns, last_ns_[0], last_ns_[1]};
      for (std::size_t i = 0; i < kWeights.size(); ++i) {
        averages_[i].add(departure.log_latency_ns, kWeights[i]);
      }
    }

    [[nodiscard]] float value(std::size_t index) const {
      if (index < kRemembered) return last_ns_[index];
      const Smoothed& average = averages_[index - kRemembered];
      return average.known() ? std::exp(average.value_or(0)) : 0;
    }

   private:
    std::array<float, kRemembered> last_ns_{};
    std::array<Smoothed, kWeights.size()> averages_{};
  };

  std::vector<Wanted> wanted_;
  History device_;
  PerOp<History> by_op_;
};

}  // namespace

FamilyInfo recent_family() {
  FamilyInfo info{{}, make_family<Recent>};
  for (const char* scope : {"", "op_"}) {
    for (std::size_t back = 1; back <= kRemembered; ++back) {
      info.features.push_back({fmt::format("{}latency_{}", scope, back)});
    }
    for (const float weight : kWeights) {
      info.features.push_back({fmt::format("{}average_w{}", scope, weight)});
    }
  }
  info.features.push_back({"size_average"});
  return info;
}

}  // namespace flashcast::features
