// The latencies of requests that have just finished: on the whole device, and of this operation.

#include <fmt/core.h>

#include <array>
#include <utility>

#include "model/features/family.h"

namespace flashcast::features {
namespace {

constexpr std::size_t kRemembered = 3;
constexpr std::array kWeights{0.5F, 0.1F, 0.01F};

class Recent final : public Family {
 public:
  explicit Recent(std::span<const Wanted> wanted) : outputs_(wanted) {}

  void arrive(const Arrival& arrival, float* row) override {
    const History& op = by_op_[arrival.request.op];
    const FourFloats all_ns = device_.averages_ns();
    const FourFloats op_ns = op.averages_ns();
    outputs_.write({device_.last_ns[0], device_.last_ns[1], device_.last_ns[2], all_ns[0],
                    all_ns[1], all_ns[2], op.last_ns[0], op.last_ns[1], op.last_ns[2], op_ns[0],
                    op_ns[1], op_ns[2], arrival.guesses.average_ns},
                   row);
  }

  void depart(const Departure& departure) override {
    if (!departure.measured) return;
    device_.add(departure);
    by_op_[departure.request.op].add(departure);
  }

 private:
  struct History {
    std::array<float, kRemembered> last_ns{};
    FourFloats log_averages{};
    bool known = false;

    void add(const Departure& departure) {
      last_ns[2] = std::exchange(last_ns[1], std::exchange(last_ns[0], departure.latency_ns));
      const FourFloats weights =
          known ? FourFloats{kWeights[0], kWeights[1], kWeights[2], 0} : FourFloats{1, 1, 1, 0};
      log_averages += weights * (departure.log_latency_ns - log_averages);
      known = true;
    }

    [[nodiscard]] FourFloats averages_ns() const {
      return known ? quick_exp(log_averages) : FourFloats{};
    }
  };

  Outputs<2 * (kRemembered + kWeights.size()) + 1> outputs_;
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
