#include <gtest/gtest.h>
#include <rapidcheck.h>

#include <numeric>
#include <random>

#include "base/io/files.h"
#include "model/streams/advice_state.h"
#include "model/streams/bands.h"
#include "tests/support/writes.h"
#include "tests/unit/support.h"
#include "tools/streams/simulation.h"

namespace flashcast::streams {
namespace {

using testing::fails_with;
using testing::PageRequests;
using testing::skewed_writes;
using testing::two_logs;
using testing::workload_of;

constexpr FlashGeometry kSmall{16384, 8, 0.1, 16};

Simulated play(PageRequests requests, const char* policy) {
  return simulate(workload_of(std::move(requests)), kSmall, {kSmall, 1}, PolicySpec::parse(policy));
}

/// Gives the logarithm of a page's count, as the stream shows it.
class Heat {
 public:
  Heat(const char* kind, const char* parameters)
      : policy_(make_policy(PolicySpec::parse(kind, parameters), kSmall)) {}

  unsigned operator()(std::uint64_t page, double seconds = 0, int times = 1) {
    std::vector<streams::PageRun> runs;
    for (int i = 0; i < times; ++i) {
      // Another write between, so that none is sequential unless it is meant to be.
      if (page != last_ + 1) std::ignore = tracker_.add({std::llround(seconds * 1e9), 9000, 1});
      policy_->place(tracker_.add({std::llround(seconds * 1e9), last_ = page, 1}), runs);
    }
    return 7 - runs.back().value;
  }

 private:
  std::unique_ptr<Policy> policy_;
  WriteTracker tracker_{kSmall.pages};
  std::uint64_t last_ = 9000;
};

TEST(Sfr, FollowsItsRules) {
  Heat heat("sfr", "chunk_size_sector=16,decay_sec=10,freq_aging_sec=100");
  EXPECT_EQ(heat(0), 0);
  EXPECT_EQ(heat(0, 0, 14), 3);
  EXPECT_EQ(heat(5), 0);
  EXPECT_EQ(heat(1), 4);      // The same chunk's sixteenth.
  EXPECT_EQ(heat(2), 4);      // Sequential, into a cold chunk.
  EXPECT_EQ(heat(0, 25), 2);  // 16 / 4 + 1
  EXPECT_EQ(heat(0, 99, 32), 5);
  EXPECT_EQ(heat(0, 101), 4);  // All counts have aged: 32 / 2 + 1.
  EXPECT_EQ(heat(0, 101, 1000), 7);
}

TEST(Mq, DemotesWhatOutstaysTheHottestChunksGap) {
  for (const auto& [parameters, after] : {std::pair{"chunk_size=8,adjust_ref_cnt=1", 0U},
                                          {"chunk_size=8,adjust_ref_cnt=2", 1U},
                                          {"chunk_size=8,adjust_ref_cnt=64", 4U}}) {
    Heat heat("mq", parameters);
    EXPECT_EQ(heat(10, 0, 16), 4);
    EXPECT_EQ(heat(20, 0, 40), 5);
    // It has moved down four queues: nothing, 16 / 2^4 or all is left of its count.
    EXPECT_EQ(heat(10), after) << parameters;
  }
}

TEST(PolicySpec, NamesWhatIsWrongAndKeepsTablesSmall) {
  EXPECT_EQ(PolicySpec::parse(" SFR", "Decay_Sec = 5; chunk_size=64").parameters_text(),
            "chunk_size_sector=64,decay_sec=5,freq_aging_sec=36000");
  EXPECT_TRUE(fails_with("there are none, sfr", [] { PolicySpec::parse("lru"); }));
  EXPECT_TRUE(fails_with("it has chunk_size_sector, adjust",
                         [] { PolicySpec::parse("mq", "decay_sec=1"); }));
  EXPECT_TRUE(fails_with("power of two", [] { PolicySpec::parse("mq", "chunk_size=100"); }));
  EXPECT_TRUE(fails_with("decay_sec is '0'", [] { PolicySpec::parse("sfr", "decay_sec=0"); }));
  const FlashGeometry large{1ULL << 32};
  EXPECT_EQ(chunks_of(large, PolicySpec::parse("lifetime").fitted_to(large).chunk_shift()),
            kMostChunks);
}

TEST(Bands, AreTheBestOfAllCuts) {
  EXPECT_TRUE(rc::check([](const std::array<std::uint8_t, 9>& counts) {
    const std::vector<double> values{0, 1, 2, 4, 5, 9, 10, 11, 20};
    const std::vector<double> weights(counts.begin(), counts.end());
    const auto spread = [&](const auto& band_of) {
      double total = 0;
      for (int band = 0; band < 3; ++band) {
        std::array<double, 3> sums{};
        for (std::size_t i = 0; i < values.size(); ++i) {
          if (band_of(i) != band) continue;
          sums = {sums[0] + weights[i], sums[1] + weights[i] * values[i],
                  sums[2] + weights[i] * values[i] * values[i]};
        }
        total += sums[0] > 0 ? sums[2] - sums[1] * sums[1] / sums[0] : 0;
      }
      return total;
    };
    const auto bands = best_bands(values, weights, 3).back();
    const double found = spread([&](std::size_t i) { return bands[i]; });
    for (std::size_t cuts = 0; cuts < 81; ++cuts)
      RC_ASSERT(found <=
                0.2 + spread([&](std::size_t i) { return (i > cuts / 9) + (i > cuts % 9); }));
  }));
}

TEST(Lifetime, SeparatesTwoLogsAsTheOracleDoes) {
  const PageRequests logs = two_logs(kSmall.pages, 1 << 19);
  EXPECT_GT(play(logs, "none").counts.write_amplification(), 1.5);
  EXPECT_LT(play(logs, "lifetime").counts.write_amplification(), 1.1);
  EXPECT_LT(play(logs, "oracle").counts.write_amplification(), 1.05);
}

TEST(Lifetime, TellsHotFromColdByChanceIntervalsToo) {
  const FlashGeometry drive{kSmall.pages, 4, 0.1, 16, Cleaning::cost_benefit};
  const auto copied = [&](const char* policy) {
    return simulate(workload_of(skewed_writes(drive.pages, 1 << 19, 0.9)), drive, {drive, 1},
                    PolicySpec::parse(policy))
        .counts.copied;
  };
  EXPECT_LT(copied("lifetime"), copied("none") * 19 / 20);
}

TEST(Lifetime, LearnsFromCgroupsAndDiscards) {
  // Nothing in a page's past tells: one writer's data is discarded at once, and the other's stays.
  std::mt19937 random(1);
  PageRequests requests;
  std::vector<std::uint64_t> pages(kSmall.pages);
  std::iota(pages.begin(), pages.end(), 0);
  for (int round = 0; round < 12; ++round) {
    std::ranges::shuffle(pages, random);
    requests.push_back({0, 0, kSmall.pages, 0, Op::discard});
    for (const std::uint64_t page : pages) {
      const std::uint64_t cgroup = 100 + random() % 2;
      requests.push_back({0, page, 1, cgroup, Op::write});
      if (cgroup == 100) requests.push_back({0, page, 1, cgroup, Op::discard});
    }
  }
  const auto policy = make_policy(PolicySpec::parse("lifetime", "streams=2"), kSmall);
  WriteTracker tracker(kSmall.pages);
  std::vector<streams::PageRun> runs;
  std::size_t wrong = 0;
  for (const PageRequest& request : requests) {
    if (request.op == Op::discard) {
      policy->discard({request.page, static_cast<std::uint32_t>(request.pages), PageRun::kDiscard});
      continue;
    }
    policy->place(tracker.add(request), runs);
    wrong += runs.size() > 6 * kSmall.pages && runs.back().value != request.cgroup - 100 ? 1 : 0;
  }
  EXPECT_LT(wrong, 6 * kSmall.pages / 100);
}

TEST(Auto, StaysWithNoStreamsWhenNothingHelps) {
  const Simulated result = play(skewed_writes(kSmall.pages, 1 << 18, 0.1), "auto");
  EXPECT_TRUE(result.switches.empty());
}

TEST(Auto, FollowsAChangeOfWorkloadThereAndBack) {
  const PageRequests uniform = skewed_writes(kSmall.pages, 1 << 18, 0.1);
  PageRequests requests = two_logs(kSmall.pages, 1 << 18);
  requests.insert(requests.begin(), uniform.begin(), uniform.end());
  requests.insert(requests.end(), uniform.begin(), uniform.end());
  const Simulated result = play(requests, "auto");
  ASSERT_GE(result.switches.size(), 2);
  EXPECT_LE(result.switches.size(), 5);
  EXPECT_NEAR(result.switches.front().share, 0.45, 0.117);
  EXPECT_NEAR(result.switches.back().share, 0.8, 0.133);
  EXPECT_EQ(result.switches.back().to.name(), "none");
}

void feed(AdviceState& state, const PageRequests& requests, std::vector<streams::PageRun>& placed,
          const std::vector<std::string>& barred = {}) {
  for (const PageRequest& request : requests) {
    state.advisor.place(state.tracker.add(request), placed);
    if (!state.advisor.batch_is_full()) continue;
    state.trials->run(state.advisor.take_batch(), barred);
    state.advisor.adopt(state.trials->verdict());
  }
}

TEST(Auto, DropsAVetoedPolicyAtOnceAndTriesOtherSettings) {
  AdviceState state(kSmall, PolicySpec::parse("auto"));
  const PolicySpec last = state.advisor.verdict().candidates.back().spec;
  const PolicySpec before_last = state.advisor.verdict().candidates.rbegin()[1].spec;
  std::vector<streams::PageRun> placed;
  feed(state, two_logs(kSmall.pages, 1 << 17), placed);
  const auto& candidates = state.advisor.verdict().candidates;
  EXPECT_TRUE(candidates.back().spec != last || candidates.rbegin()[1].spec != before_last);
  const std::string kind = state.advisor.choice()->name();
  ASSERT_NE(kind, "none");
  for (const std::size_t count : {1 << 10, 1 << 17}) {
    feed(state, two_logs(kSmall.pages, count), placed, {kind});
    EXPECT_NE(state.advisor.choice()->name(), kind);
  }
}

TEST(AdviceState, CarriesOnAfterARestartAsIfThereHadBeenNone) {
  for (const char* policy : {"auto", "sfr", "mq"}) {
    AdviceState state(kSmall, PolicySpec::parse(policy));
    std::vector<streams::PageRun> placed;
    feed(state, two_logs(kSmall.pages, 1 << 17), placed);
    state.trials->run(state.advisor.take_batch());
    state.advisor.adopt(state.trials->verdict());
    Archive archive = state.start_saving();
    const auto loaded = AdviceState::parse(AdviceState::finish_saving(archive, *state.trials));
    EXPECT_NE(loaded->advisor.choice()->name(), "none");
    EXPECT_EQ(*loaded->advisor.choice(), *state.advisor.choice());
    EXPECT_EQ(loaded->advisor.verdict().expected_gain(), state.advisor.verdict().expected_gain());

    std::array<std::vector<streams::PageRun>, 2> later;
    feed(state, skewed_writes(kSmall.pages, 2000, 0.9, 1, 2), later[0]);
    feed(*loaded, skewed_writes(kSmall.pages, 2000, 0.9, 1, 2), later[1]);
    std::size_t same = 0;
    for (std::size_t i = 0; i < later[0].size(); ++i)
      same += later[0][i].value == later[1].at(i).value ? 1 : 0;
    EXPECT_GT(same, 1900) << policy;
  }
}

TEST(AdviceState, VersionOneOpens) {
  // A drive of 1,024 pages with a hot log in its first tenth, and a cold one in the rest.
  const auto state = AdviceState::parse(read_file(TEST_DATA "/streams-v1.state", 1 << 20));
  EXPECT_EQ(state->drive, (FlashGeometry{1024, 2, 0.1, 4}));
  EXPECT_EQ(state->tracker.clock(), 2 + 16384);
  EXPECT_EQ(state->advisor.choice()->name(), "lifetime");
  const auto stream_at = [&](std::uint64_t page) {
    return state->advisor.verdict().rule->stream_of(
        ChunkPast{state->advisor.entry(page, 0)}.level(), 2);
  };
  EXPECT_EQ(std::pair(stream_at(10), stream_at(900)), std::pair(0U, 1U));
}

/// A drive of 800 bytes, so that a span is 100.
class MeasuredDrive : public ::testing::Test {
 protected:
  /// Returns whether the policy was vetoed.
  bool spans(int count, const char* policy, double amplification, double tagged) {
    bool vetoed = check_.add(reading_, policy);
    for (int i = 0; i < count; ++i) {
      check_.note_write(100 * tagged, true);
      check_.note_write(100 * (1 - tagged), false);
      reading_.host_bytes += 100;
      reading_.media_bytes += 100 * amplification;
      vetoed |= check_.add(reading_, policy);
    }
    return vetoed;
  }

  RealityCheck check_{800};
  RealityCheck::Reading reading_;
};

TEST_F(MeasuredDrive, VetoesOnlyAFollowedPolicyThatIsLastinglyWorse) {
  EXPECT_FALSE(spans(20, "sfr", 9, 1));  // Nothing to compare with.
  EXPECT_FALSE(spans(4, "none", 2, 0));
  EXPECT_FALSE(spans(20, "lifetime", 1.5, 1));
  EXPECT_FALSE(spans(20, "lifetime", 3, 0.1));
  EXPECT_FALSE(spans(7, "lifetime", 3, 1));
  EXPECT_FALSE(spans(1, "lifetime", 2, 1));
  EXPECT_TRUE(spans(8, "lifetime", 2.5, 1));
  EXPECT_EQ(check_.latest(), 2.5);
  EXPECT_EQ(check_.without_streams(), 2);
  EXPECT_EQ(check_.barred(), std::vector<std::string>{"lifetime"});
  spans(240, "none", 2, 0);
  EXPECT_TRUE(check_.barred().empty());
}

TEST_F(MeasuredDrive, CountersThatStartAgainAreNoMeasurement) {
  spans(2, "none", 2, 0);
  reading_ = {};
  spans(1, "none", 4, 0);
  EXPECT_EQ(check_.latest(), 4);
}

}  // namespace
}  // namespace flashcast::streams
