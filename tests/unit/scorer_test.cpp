#include <hwy/targets.h>
#include <rapidcheck.h>

#include <cmath>
#include <numeric>
#include <random>

#include "model/learners/boosted.h"
#include "model/learners/tree_scorer.h"
#include "tests/unit/support.h"

namespace flashcast::testing {
namespace {

constexpr std::size_t kWidth = 9;

/// Flags, small counts, and values of both signs over many orders of magnitude.
std::vector<float> random_rows(std::size_t count, std::uint32_t seed) {
  std::mt19937 random(seed);
  std::vector<float> rows(count * kWidth);
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const float spread = std::sinh(std::normal_distribution<float>(0, 5)(random));
    rows[i] = i % kWidth < 3 ? static_cast<float>(random() % (2 + 5 * (i % kWidth))) : spread;
  }
  return rows;
}

Boosted train(std::size_t count, const BoostingSettings& settings) {
  const std::vector<float> rows = random_rows(count, 1);
  std::vector<float> targets;
  for (std::size_t i = 0; i < rows.size(); i += kWidth) {
    targets.push_back(11 + rows[i] * std::asinh(rows[i + 3]) + std::sin(rows[i + 2]) +
                      std::tanh(rows[i + 8]));
  }
  const auto fetch = [&](std::size_t row, std::span<float> features) {
    for (std::size_t i = 0; i < kWidth; ++i)
      features[i] = decode_feature(encode_feature(rows[row * kWidth + i]));
  };
  for (float& target : targets) target = std::exp(target);
  return boost_trees({kWidth, targets, fetch}, settings);
}

TEST(Scorer, EqualsXgboostOnEveryInstructionSet) {
  // Few rows leave the trees ragged, and many make them full.
  for (const std::size_t training_rows : {20, 300, 20'000}) {
    const Boosted boosted = train(training_rows, {});
    std::vector<std::uint16_t> columns(kWidth);
    std::iota(columns.begin(), columns.end(), 0);
    const TreeScorer scorer(boosted.ensemble(), columns);

    const std::vector<float> rows = random_rows(1000, 2);  // Not rounded, and not trained on.
    const std::vector<float> expected = boosted.booster.predict(rows);
    std::vector<FeatureCode> codes(rows.size());
    encode_features(rows, codes.data());
    for (const std::int64_t target : hwy::SupportedAndGeneratedTargets()) {
      hwy::SetSupportedTargetsForTest(target);
      for (const std::size_t count : {1, 7, 32, 33, 1000}) {
        std::vector<float> scores(count);
        scorer.score(codes, kWidth, scores);
        for (std::size_t i = 0; i < count; ++i) {
          ASSERT_NEAR(scores[i], expected[i], 2e-5) << scorer_instruction_set() << ", row " << i;
        }
      }
    }
    hwy::SetSupportedTargetsForTest(0);
  }
}

TEST(Scorer, ReadsItsFeaturesFromAnyColumns) {
  const TreeScorer scorer({1, {{{0, 2.5F, 1, 2}, {-1, 10}, {-1, 20}}}},
                          std::array<std::uint16_t, 1>{2});
  const std::array codes{encode_feature(9), encode_feature(9), encode_feature(2),
                         encode_feature(0), encode_feature(0), encode_feature(2.5F)};
  std::vector<float> scores(2);
  scorer.score(codes, 3, scores);
  EXPECT_EQ(scores, (std::vector{11.0F, 21.0F}));
}

TEST(Scorer, RefusesMalformedTrees) {
  const auto build = [](const Tree& tree) {
    return [tree] { TreeScorer({0, {tree}}, std::array<std::uint16_t, 1>{0}); };
  };
  EXPECT_TRUE(fails_with("malformed", build({})));
  EXPECT_TRUE(fails_with("malformed", build({{0, 1, 1, 5}, {}})));
  EXPECT_TRUE(fails_with("malformed", build({{3, 1, 1, 1}, {}})));
  EXPECT_TRUE(fails_with("deeper", build({{0, 1, 0, 0}})));
}

TEST(FeatureCodes, RoundDownWithinOnePercentAndKeepOrder) {
  EXPECT_TRUE(rc::check([](std::int64_t a, std::int64_t b, std::int8_t power) {
    const float x = std::ldexp(static_cast<float>(a), power / 3);
    const float y = std::ldexp(static_cast<float>(b), power / 3);
    const float rounded = decode_feature(encode_feature(x));
    RC_ASSERT(rounded <= x && x - rounded <= std::abs(x) / 128);
    RC_ASSERT(encode_feature(rounded) == encode_feature(x));
    if (x <= y) RC_ASSERT(encode_feature(x) <= encode_feature(y));
  }));
}

TEST(Scorer, EqualsAPlainWalkWithAnyNumberOfTreesAndThresholds) {
  std::mt19937 random(3);
  const std::vector<float> values = random_rows(3000, 4);
  std::vector<FeatureCode> codes(values.size());
  encode_features(values, codes.data());
  std::vector<std::uint16_t> columns(kWidth);
  std::iota(columns.begin(), columns.end(), 0);
  // 600 full trees give each of the wide features over a thousand thresholds.
  for (const std::size_t count : {0, 1, 600}) {
    TreeEnsemble ensemble{2, std::vector<Tree>(count)};
    for (Tree& tree : ensemble.trees) {
      for (std::uint32_t node = 0; node < 127; ++node) {
        const std::size_t at = random() % values.size();
        tree.push_back(node < 63 ? TreeNode{static_cast<std::int32_t>(at % kWidth), values[at],
                                            2 * node + 1, 2 * node + 2}
                                 : TreeNode{-1, std::normal_distribution<float>()(random)});
      }
    }
    std::vector<double> expected(200, ensemble.bias);
    for (std::size_t row = 0; row < expected.size(); ++row) {
      for (const Tree& tree : ensemble.trees) {
        const TreeNode* node = tree.data();
        while (!node->is_leaf())
          node = &tree[decode_feature(codes[row * kWidth + node->feature]) < node->value
                           ? node->left
                           : node->right];
        expected[row] += node->value;
      }
    }
    const TreeScorer scorer(ensemble, columns);
    for (const std::int64_t target : hwy::SupportedAndGeneratedTargets()) {
      hwy::SetSupportedTargetsForTest(target);
      std::vector<float> scores(expected.size());
      scorer.score(codes, kWidth, scores);
      for (std::size_t row = 0; row < scores.size(); ++row)
        ASSERT_NEAR(scores[row], expected[row], 1e-4)
            << scorer_instruction_set() << ", row " << row;
    }
    hwy::SetSupportedTargetsForTest(0);
  }
}

}  // namespace
}  // namespace flashcast::testing
