#include <rapidcheck.h>

#include <algorithm>
#include <numeric>

#include "tests/unit/support.h"
#include "tools/layout/advisor.h"
#include "tools/layout/example.h"
#include "tools/layout/sql/normalized.h"
#include "tools/layout/sql/page_cache.h"
#include "tools/layout/sql/script.h"
#include "tools/layout/sql/syntax.h"

namespace flashcast::layout {
namespace {

TEST(Layout, RomesParametersWorkedOutByHand) {
  constexpr std::int64_t kSecond = 1'000'000'000;
  RomeFitter fitter(2);
  // Bursts from 0 to 2 and from 10 to 14, and for the other from 1 to 2.
  std::uint64_t offset = 0;
  for (const int second : {0, 1, 2, 10, 11, 12, 13, 14}) {
    fitter.add(0, {second * kSecond, offset += second % 10 == 0 ? 999 : 100, 100, 0,
                   second < 13 ? Op::read : Op::write});
    if (second == 1 || second == 2) fitter.add(1, {second * kSecond, 0, 50});
  }
  std::vector<Object> objects(2);
  fitter.finish(20, objects);
  const Stream& stream = objects[0].stream;
  EXPECT_NEAR(stream.burst_seconds, 3, 0.01);
  EXPECT_NEAR(stream.gap_seconds, 7, 0.01);
  EXPECT_NEAR(stream.read_rate, 1, 0.01);
  EXPECT_NEAR(stream.mean_rate(), 8.0 / 20, 1e-9);
  EXPECT_EQ(stream.run_count, 4);
  EXPECT_NEAR(objects[0].overlaps.at(0).second, 1.0 / 6, 0.01);
  EXPECT_NEAR(objects[1].overlaps.at(0).second, 1, 0.01);
}

/// A cost that shows what it was looked up with: 1 for a read or 2 for a write, plus the octaves of
/// the run count, plus a hundred times those of the contention.
StorageTarget telltale_target(int raid, int disks) {
  StorageTarget target{"", 1e18, "", {}, raid, disks};
  for (std::size_t op = 0; op < 2; ++op) {
    for (CostTable::Slice& slice : target.costs.seconds[op]) {
      for (std::size_t run = 0; run < slice.size(); ++run) {
        for (std::size_t rivals = 0; rivals < slice[run].size(); ++rivals)
          slice[run][rivals] = static_cast<double>(1 + op + 3 * run + 100 * rivals);
      }
    }
  }
  return target;
}

TEST(Layout, StripingRaidAndContentionTransformAStreamAsTheThesisSays) {
  const auto utilization = [](const Stream& stream, const StorageTarget& target, TargetSet over,
                              float overlap = 0) {
    const Problem problem{
        {{.stream = stream, .overlaps = {{1, overlap}}}, {.stream = {1, 0, 0, 12}}},
        {target, target}};
    Layout layout(2, 2);
    layout.spread(0, over);
    layout.spread(1, 1);
    const Utilization model(problem);
    return model.load(0, 0, layout[0][0], model.rival_rates(layout)[0][0]).value;
  };
  const auto reads = [](double run_count) { return Stream{1, 1, 8, 0, 64 << 10, 0, run_count}; };
  const StorageTarget drive = telltale_target(0, 1);
  EXPECT_NEAR(utilization(reads(12), drive, 1), 4 * (1 + std::log2(12)), 1e-4);
  EXPECT_NEAR(utilization(reads(12), drive, 3), 2 * (1 + std::log2(6)), 1e-4) << "its Figure 3.8";
  EXPECT_NEAR(utilization(reads(3), drive, 3), 2 * (1 + 1), 1e-4) << "cut to a stripe unit";
  EXPECT_NEAR(utilization(reads(1), drive, 3, 0.5), 2 * (1 + 200), 1e-3)
      << "a contention of (2 + 6) / 2";
  EXPECT_NEAR(utilization(reads(32), telltale_target(0, 4), 1), 1 * (1 + 3), 1e-4);
  EXPECT_NEAR(utilization(reads(32), telltale_target(1, 4), 1), 2 * (1 + 4), 1e-4);
  EXPECT_NEAR(utilization({1, 0, 0, 4, 0, 8192}, telltale_target(5, 4), 1), 2 * 1 + 2 * 2, 1e-4);
  EXPECT_NEAR(utilization({1, 0, 0, 3, 0, 384 << 10}, telltale_target(5, 4), 1), 1 * 2, 1e-4)
      << "a full stripe";
}

TEST(Layout, TheSolversDerivativesAreThoseOfTheLoad) {
  const Problem problem = example_problem(10, 6, 1);
  const Utilization model(problem);
  for (std::size_t i = 0; i < 60; ++i) {
    const auto at = [&](double share, double rivals) {
      return model.load(i % 10, i / 10, share, rivals * model.rate(i % 10));
    };
    const double by_share = (at(0.371, 0.6).value - at(0.369, 0.6).value) / 0.002;
    const double by_rivals =
        (at(0.37, 0.601).value - at(0.37, 0.599).value) / 0.002 / model.rate(i % 10);
    EXPECT_NEAR(at(0.37, 0.6).by_share, by_share, 0.01 * std::abs(by_share));
    EXPECT_NEAR(at(0.37, 0.6).by_rival_rate, by_rivals, 0.01 * std::abs(by_rivals) + 1e-12);
  }
}

double best_regular(const Utilization& model, Layout& layout, std::size_t object = 0) {
  const Problem& problem = model.problem();
  if (object == problem.objects.size())
    return fits(problem, layout) ? model.highest(layout) : HUGE_VAL;
  double best = HUGE_VAL;
  for (TargetSet set = 1; set < TargetSet{1} << problem.targets.size(); ++set) {
    layout.spread(object, set);
    best = std::min(best, best_regular(model, layout, object + 1));
  }
  return best;
}

TEST(Layout, TheRegularLayoutIsWithinFivePercentOfTheBestOfAll) {
  int solvable = 0;
  for (unsigned seed = 0; seed < 45; ++seed) {
    const auto [objects, targets] =
        std::array{std::pair{9, 2}, std::pair{5, 3}, std::pair{4, 4}}[seed % 3];
    Problem problem = example_problem(objects, targets, seed);
    for (StorageTarget& target : problem.targets) target.bytes *= seed % 2 == 0 ? 1 : 0.7;
    const Utilization model(problem);
    Layout scratch(objects, targets);
    const double best = best_regular(model, scratch);
    if (std::isinf(best)) continue;
    ++solvable;
    EXPECT_LE(model.highest(advise(problem, Shape::regular).layout), 1.05 * best) << seed;
  }
  EXPECT_GT(solvable, 40);
}

TEST(Layout, AdviceIsValidAndNeverWorseThanStripingEverything) {
  EXPECT_TRUE(rc::check([](unsigned seed) {
    Problem problem = example_problem(1 + seed % 9, 1 + seed / 9 % 4, seed);
    const Shape shape = seed / 36 % 2 == 0 ? Shape::any : Shape::regular;
    double spare = 0;
    for (const StorageTarget& target : problem.targets) spare += target.bytes;
    const double needed =
        std::accumulate(problem.objects.begin(), problem.objects.end(), 0.0,
                        [](double sum, const Object& object) { return sum + object.bytes; });
    // With any shares, even a pool that is full to the brim has a layout.
    for (StorageTarget& target : problem.targets)
      target.bytes *= shape == Shape::any && seed % 5 < 2 ? 1.000001 * needed / spare : 2;
    if (seed % 5 == 4) problem.pins[0] = 1;
    RC_PRE(problem.pins[0] == 0 || problem.objects[0].bytes < problem.targets[0].bytes);
    const LayoutAdvice advice = advise(problem, shape);
    RC_ASSERT(fits(problem, advice.layout) && (problem.pins[0] == 0 || advice.layout[0][0] == 1));
    for (std::size_t i = 0; i < problem.objects.size(); ++i) {
      const std::span<const double> shares = advice.layout[i];
      RC_ASSERT(std::abs(std::accumulate(shares.begin(), shares.end(), 0.0) - 1) < 1e-9 &&
                std::ranges::min(shares) >= 0);
    }
    const Utilization model(problem);
    RC_ASSERT(!fits(problem, advice.stripe_everything) ||
              model.highest(advice.layout) <= model.highest(advice.stripe_everything));
  }));
}

TEST(Layout, AScriptIsCutAtSemicolonsOutsideQuotesAndComments) {
  const auto all = sql::parse_script(
      "\\set id random(1, \\\n9)\n-- Weight: 2.5\nBEGIN; UPDATE t SET a = ';', \"B\" = f(c, d = 1) "
      "WHERE e = :id::int /* ; /* ; */ */;\n"
      "SELECT $x$;$x$, E'\\';', v[1:n], :id, :n, :id; COMMIT;\n-- weights differ\nSELECT 3; -- "
      "weight=7",
      "s");
  ASSERT_EQ(all.size(), 2);
  EXPECT_EQ(all[0].weight, 2.5);
  EXPECT_EQ(all[1].weight, 7);
  EXPECT_EQ(all[0].statements.at(1).text, "SELECT $x$;$x$, E'\\';', v[1:n], 5, $1, 5");
  EXPECT_EQ(all[0].statements[1].with_parameters,
            "SELECT $x$;$x$, E'\\';', v[1:n], $1::integer, $2, $1::integer");
  EXPECT_EQ(all[0].statements[1].place, "s, line 5");
  EXPECT_EQ(sql::syntax_of(all[0].statements[0].text).assigned_columns,
            (std::vector<std::string>{"a", "B"}));
  EXPECT_TRUE(
      testing::fails_with("s, line 2: a quote", [] { sql::parse_script("\nSELECT 'a;", "s"); }));
  EXPECT_EQ(sql::with_casts("SELECT extract($1 FROM t), t - INTERVAL $2"),
            "SELECT date_part($1 , t), t -  $2::INTERVAL");
  EXPECT_TRUE(
      testing::fails_with("the weight 'lots'", [] { sql::parse_script("-- weight: lots", "s"); }));
}

TEST(Layout, ThePageCacheReadsAheadAndWritesBackAsLinuxDoes) {
  std::vector<std::uint32_t> kibibytes;
  const sql::Settings settings;
  sql::PageCache cache(settings,
                       [&](Op, sql::Page, std::uint32_t pages) { kibibytes.push_back(8 * pages); });
  for (std::uint32_t page = 0; page < 46; ++page) cache.read(page, 0, 46);
  cache.read(sql::page_of(1, 500), 0, 999);
  EXPECT_EQ(std::exchange(kibibytes, {}), (std::vector<std::uint32_t>{16, 32, 64, 128, 128, 8}));
  for (const sql::Page page : {9, 2, 1, 3, 2}) cache.write(page);
  cache.advance_to(29);
  EXPECT_TRUE(kibibytes.empty());
  cache.advance_to(35);
  EXPECT_EQ(kibibytes, (std::vector<std::uint32_t>{24, 8}));
}

}  // namespace
}  // namespace flashcast::layout
