#include <random>

#include "model/learners/network_math.h"
#include "model/learners/pruning.h"
#include "tests/support/synthetic.h"
#include "tests/unit/support.h"
#include "tools/evaluate/scores.h"

namespace flashcast::testing {
namespace {

TEST(Network, GradientsEqualFiniteDifferences) {
  using Math = NetworkMath<double>;
  using Matrix = Math::Matrix;
  std::mt19937 random(1);
  const auto draw = [&](int rows, int columns) -> Matrix {
    return Matrix::NullaryExpr(rows, columns,
                               [&] { return std::normal_distribution<double>()(random); });
  };
  Math::Layers layers{{draw(6, 4), draw(6, 1)},
                      {draw(7, 6), draw(7, 1)},
                      {draw(5, 7), draw(5, 1)},
                      {draw(1, 5), draw(1, 1)}};
  const Matrix inputs = draw(4, 9);
  const Matrix targets = draw(1, 9);
  std::vector<Matrix> masks;
  for (const int units : {6, 7, 5})
    masks.emplace_back((draw(units, 9).array() > -0.8).cast<double>() * 1.25);

  const Math::Layers gradients =
      Math::backward(layers, Math::forward(layers, inputs, masks), targets, masks);
  const auto check = [&](Matrix& values, const Matrix& gradient) {
    EXPECT_GT(gradient.norm(), 1e-3);
    for (Eigen::Index i = 0; i < values.size(); ++i) {
      const auto loss_at = [&](double step) {
        const double kept = std::exchange(values(i), values(i) + step);
        const double loss = Math::loss(Math::forward(layers, inputs, masks), targets);
        values(i) = kept;
        return loss;
      };
      ASSERT_NEAR(gradient(i), (loss_at(1e-6) - loss_at(-1e-6)) / 2e-6, 1e-7);
    }
  };
  for (std::size_t i = 0; i < layers.size(); ++i) {
    check(layers[i].weights, gradients[i].weights);
    check(layers[i].biases, gradients[i].biases);
  }
}

TEST(Network, StopsWhenItNoLongerImproves) {
  std::mt19937 random(1);
  std::vector<float> noise(1000);
  for (float& latency : noise) latency = static_cast<float>(1000 + random() % 1000);
  int epochs = 0;
  fit({1,
       noise,
       [](std::size_t, std::span<float> row) { row[0] = 1; },
       1,
       {},
       [&](const std::string&) { ++epochs; }},
      {"network", {}, {{4}, 1000}});
  EXPECT_GT(epochs, 10);
  EXPECT_LT(epochs, 200);
}

class EachKind : public ::testing::TestWithParam<std::string> {};

TEST_P(EachKind, BeatsTheMovingAverageOnLaterRequestsRepeatsAndSurvivesItsFile) {
  const FeatureNames features{
      "size",        "is_sync",         "is_read", "in_flight", "bytes_to_transfer",
      "queued_work", "since_completion"};
  DatasetBuilder builder(features, 5000);
  for (const TracedRequest& row : synthetic_trace(5000, 1)) builder.add(row);
  const Split data = split(builder.finish(), SplitKind::later);
  const FitSettings settings{GetParam(), {}, {{32, 32}, 80}};
  const LatencyModel model = train_model(data.train, features, settings, {});

  std::vector<float> averages(data.test.size());
  std::ranges::transform(data.test.labels, averages.begin(), &Dataset::Label::average_ns);
  EXPECT_LT(mean_error_ns(data.test.labels, data.test.predict(model)),
            0.6 * mean_error_ns(data.test.labels, averages));
  EXPECT_EQ(train_model(data.train, features, settings, {}), model);
  EXPECT_EQ(parse_latency_model(serialize(model)), model);
}

INSTANTIATE_TEST_SUITE_P(Learners, EachKind, ::testing::ValuesIn(model_kinds()),
                         [](const auto& kind) { return kind.param; });

TEST(Tree, ItsLeavesAreTheMeansOfAtLeastFiveRequests) {
  const std::vector<float> latencies{10, 20, 30, 40, 50, 1000, 1000, 1000, 1000, 9000};
  const auto forest = std::get<Forest>(fit(
      {1, latencies, [](std::size_t i, std::span<float> row) { row[0] = static_cast<float>(i); }},
      {"tree"}));
  const Tree& tree = forest.trees.at(0);
  ASSERT_EQ(tree.size(), 3);
  EXPECT_EQ(tree[0].value, 4.5);
  EXPECT_NEAR(tree[tree[0].left].value, 30, 0.01);
  EXPECT_NEAR(tree[tree[0].right].value, 2600, 0.01);
}

TEST(Forest, TakesTheMeanOrTheWeightedMedianAndRefusesALoop) {
  const std::array<std::uint16_t, 1> columns{0};
  const auto answer = [&](const Forest& forest) {
    std::array<float, 1> latency{};
    make_scorer(forest, columns)->predict(std::array<FeatureCode, 1>{}, 1, latency);
    return latency[0];
  };
  const std::vector<Tree> trees{{{-1, 90}}, {{-1, 10}}, {{-1, 20}}};
  EXPECT_EQ(answer({trees, {}}), 40);
  EXPECT_EQ(answer({trees, {1, 1, 1}}), 20);
  EXPECT_EQ(answer({trees, {3, 1, 1}}), 90);
  EXPECT_TRUE(fails_with("malformed", [&] { answer({{{{0, 1, 0, 0}}}, {}}); }));
}

TEST(Forest, ALeafCapKeepsTheSplitsThatRemoveTheMostError) {
  // Parting the first two rows removes 3 of squared error, and the last two 20,000.
  const std::vector<float> latencies{10, 12, 1000, 1200};
  const TrainingJob job{
      1, latencies, [](std::size_t i, std::span<float> row) { row[0] = static_cast<float>(i); }};
  const Tree whole{{0, 1.5, 1, 2}, {0, 0.5, 3, 4}, {0, 2.5, 5, 6}, {-1, 10},
                   {-1, 12},       {-1, 1000},     {-1, 1200}};
  const std::vector<float> weights{3, 1, 1, 1};
  EXPECT_EQ(with_best_leaves(whole, job, weights, 4), whole);
  EXPECT_EQ(with_best_leaves(whole, job, weights, 3),
            (Tree{{0, 1.5, 1, 2}, {-1, 10.5}, {0, 2.5, 3, 4}, {-1, 1000}, {-1, 1200}}));
}

}  // namespace
}  // namespace flashcast::testing
