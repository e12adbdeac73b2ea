// Counters that decay with time (Tarihi et al.'s equations 5 to 7):
// x(t) = sum over requests k so far of weight_k * exp(-rate * (t - t_k)), with t in seconds.

#include <fmt/core.h>

#include <array>
#include <cmath>

#include "model/features/arithmetic.h"
#include "model/features/family.h"

namespace flashcast::features {
namespace {

struct DecayParameters {
  Op op;
  bool by_bytes;
  double rate;
  bool from_paper;
};

std::vector<DecayParameters> decaying_parameters() {
  std::vector<DecayParameters> all;
  const auto add = [&](std::initializer_list<Op> ops, bool by_bytes,
                       std::initializer_list<double> rates, bool from_paper) {
    for (const Op op : ops) {
      for (const double rate : rates) all.push_back({op, by_bytes, rate, from_paper});
    }
  };
  add({Op::read, Op::write, Op::sync}, false, {0.0001, 0.001, 0.01, 0.1, 1}, true);
  add({Op::read, Op::write, Op::discard}, true, {0.0001, 0.001, 0.01, 0.1, 1, 10}, true);
  // Memories as short as a request, which see a burst where Tarihi et al.'s see a trend.
  add({Op::read, Op::write}, false, {100, 1000, 10000}, false);
  add({Op::read, Op::write}, true, {100, 1000, 10000}, false);
  return all;
}

class Decaying final : public Family {
 public:
  explicit Decaying(std::span<const Wanted> wanted) {
    const std::vector<DecayParameters> all = decaying_parameters();
    for (const auto [feature, column] : wanted) {
      const DecayParameters& chosen = all[feature];
      Counter counter{.column = column,
                      .by_bytes = chosen.by_bytes ? std::uint8_t{1} : std::uint8_t{0}};
      counter.share[chosen.op] = 1;
      find_or_add(rates_, chosen.rate).counters.push_back(counter);
    }
  }

  void arrive(const Arrival& arrival, float* row) override {
    const Request& request = arrival.request;
    const double seconds = static_cast<double>(request.time_ns - last_ns_) * 1e-9;
    const std::array<double, 2> weights{1, static_cast<double>(request.size)};
    for (Rate& rate : rates_) {
      const double exponent = rate.key * seconds;
      const double decay = exponent >= kForgotten   ? 0
                           : rate.key >= kQuickRate ? quick_exp(static_cast<float>(-exponent))
                                                    : std::exp(-exponent);
      for (Counter& counter : rate.counters) {
        double value =
            counter.value * decay + counter.share[request.op] * weights[counter.by_bytes];
        value = value < kNegligible ? 0 : value;
        row[counter.column] = static_cast<float>(value);
        if (arrival.real) counter.value = value;
      }
    }
    if (arrival.real) last_ns_ = request.time_ns;
  }

 private:
  // Both keep the arithmetic out of the slow subnormal range.
  static constexpr double kForgotten = 80;
  static constexpr double kNegligible = 1e-20;

  /// A counter that fades so fast forgets the quick exponential's errors before they add up.
  static constexpr double kQuickRate = 100;

  struct Counter {
    double value = 0;
    std::uint16_t column;
    std::uint8_t by_bytes;
    PerOp<float> share{};  ///< 1 for its own operation. It saves a branch that cannot be predicted.
  };
  struct Rate {
    double key = 0;
    std::vector<Counter> counters;
  };

  std::vector<Rate> rates_;
  std::int64_t last_ns_ = 0;
};

}  // namespace

FamilyInfo decaying_family() {
  FamilyInfo info{{}, make_family<Decaying>};
  for (const auto& [op, by_bytes, rate, from_paper] : decaying_parameters()) {
    info.features.push_back(
        {fmt::format("{}_score{}_b{}", name_of(op), by_bytes ? "_w" : "", rate), from_paper});
  }
  return info;
}

}  // namespace flashcast::features
