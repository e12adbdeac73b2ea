#include <rapidcheck.h>

#include <algorithm>
#include <random>

#include "tests/unit/support.h"
#include "tools/estimate/foresee.h"

namespace flashcast::estimate {
namespace {

TEST(Estimate, TheTwentyFeaturesOfAWindowWorkedOutByHand) {
  constexpr std::uint64_t kK = 1024;
  StepMaker maker;
  std::vector<Step> steps;
  for (const Request& request :
       {Request{0, 0, 16 * kK, 0, Op::write}, Request{100, 16 * kK, 16 * kK, 0, Op::write},
        Request{400, 0, 32 * kK, 0, Op::write}, Request{500, 128 * kK, 64 * kK, 0, Op::read},
        Request{800, 0, 4 * kK, 0, Op::read}}) {
    maker.add(request, steps);
  }
  const std::vector<Window> windows = disjoint_windows(steps);
  ASSERT_EQ(windows.size(), 2);
  const std::array<double, kPaperFeatures> expected{
      4,
      32 * kK,
      std::sqrt((256 + 256 + 0 + 1024) / 4.0) * kK,
      200,
      100,
      36 * kK,
      std::sqrt((36 * 36 + 20 * 20 + 36 * 36 + 92 * 92) / 4.0) * kK,
      0.25,
      0.75,
      0,
      0.25,
      0.25,
      0.5,
      0.5,
      0.5,
      0,
      0.125,
      0.5,
      0.375,
      1.0 / 3};
  for (std::size_t i = 0; i < expected.size(); ++i)
    EXPECT_NEAR(windows[0].features[i], expected[i], 1e-6 * expected[i]) << name_of_feature(i);
}

TEST(Estimate, EachMomentOfBusyTimeIsSharedAmongTheRequestsInFlight) {
  EXPECT_TRUE(rc::check([] {
    std::vector<TracedRequest> rows(*rc::gen::inRange(1, 30));
    MeasuredTraceMaker maker;
    std::int64_t now = 0;
    for (TracedRequest& row : rows)
      maker.add(row = {{now += *rc::gen::inRange(0, 20), 0, 4096}, *rc::gen::inRange(1, 40)});
    std::vector<double> shares(rows.size());
    for (std::int64_t tick = 0; tick < now + 40; ++tick) {
      const auto is_in_flight = [&](const TracedRequest& row) {
        return row.request.time_ns <= tick && tick < row.request.time_ns + *row.latency_ns;
      };
      const auto depth = static_cast<double>(std::ranges::count_if(rows, is_in_flight));
      for (std::size_t i = 0; i < rows.size(); ++i)
        shares[i] += is_in_flight(rows[i]) ? 1 / depth : 0;
    }
    const std::vector<Step> steps = maker.finish("").value().steps;
    for (std::size_t i = 0; i < rows.size(); ++i)
      RC_ASSERT(std::abs(steps[i].busy_ns - shares[i]) < 1e-3);
  }));
}

/// Full windows whose time depends on two of their features.
std::vector<Window> random_windows(std::size_t count, unsigned seed) {
  std::mt19937 random(seed);
  std::vector<Window> windows(count);
  for (Window& window : windows) {
    for (float& feature : window.features)
      feature = std::uniform_real_distribution<float>()(random);
    window.features[kBytes] = kWindowBytes;
    window.busy_ns = 1000 * window.features[kWrites] + 600 * window.features[kOverwrites];
  }
  return windows;
}

TEST(Estimate, SelectionFindsTheFeaturesThatMatterInTheirOrder) {
  EXPECT_EQ(select_features(random_windows(3000, 1), Pacing::timed),
            (std::vector<std::uint8_t>{kWrites, kOverwrites}));
}

TEST(Estimate, TheSearchOfClustersAgreesWithAFullSearch) {
  const std::vector<Window> known = random_windows(4000, 1);
  const std::vector<std::uint8_t> features{kWrites, kOverwrites};
  const Foresee foresee(features, known,
                        [&](const auto& visit) { std::ranges::for_each(known, visit); });
  const auto space = Foresee::Space::of(features, known);
  for (const Window& query : random_windows(50, 2)) {
    std::vector<std::pair<double, double>> by_distance;
    for (const Window& window : known) {
      const auto apart = [&](std::size_t i) {
        return (window.features[features[i]] - query.features[features[i]]) * space.scales[i];
      };
      by_distance.emplace_back(std::hypot(apart(0), apart(1)), window.busy_ns);
    }
    std::ranges::sort(by_distance);
    double sum = 0;
    double similarities = 0;
    for (const auto& [distance, time] : std::span(by_distance).first(3)) {
      sum += time / distance;
      similarities += 1 / distance;
    }
    EXPECT_NEAR(foresee.busy_ns({&query, 1}), sum / similarities, 0.05);
  }
}

}  // namespace
}  // namespace flashcast::estimate
