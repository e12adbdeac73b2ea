#include "history/history.h"

#include <gmock/gmock.h>

#include <nlohmann/json.hpp>
#include <random>

#include "daemon/state/history_keeper.h"
#include "history/explain/sentences.h"
#include "history/who.h"
#include "tests/support/fakes.h"

namespace flashcast::history {
namespace {

constexpr std::int64_t kStartNs = 1'800'000'000 * kSecondNs;

SourceRow row_of(const std::string& process, const std::string& file, Op op, std::uint64_t requests,
                 std::uint64_t size, double latency_ns) {
  const auto count = static_cast<double>(requests);
  return {SourceRef({process, process, file, "/"}),
          op,
          {requests, requests * size, count, count * latency_ns}};
}

Slice second_of(std::int64_t number, std::vector<SourceRow> rows) {
  return {{kStartNs + number * kSecondNs, kStartNs + (number + 1) * kSecondNs}, std::move(rows)};
}

std::map<std::string, std::uint64_t> written_by(View view, const Past& past,
                                                TimeSpan span = {0, 2 * kStartNs}) {
  TotalsByName totals(view);
  totals.add(past, span);
  std::map<std::string, std::uint64_t> bytes;
  for (const Json& row : totals.rows(100'000)) bytes[row["name"]] = row["written_bytes"];
  return bytes;
}

TEST(Slice, ThinningKeepsEveryByteAndTheHeaviestNames) {
  std::mt19937 random(1);
  for (int round = 0; round < 50; ++round) {
    Slice slice = second_of(0, {row_of("heavy", "/big", Op::write, 1'000'000, 4096, 1)});
    for (auto i = random() % 500; i > 0; --i) {
      slice.rows.push_back(row_of("p" + std::to_string(random() % 40), "/" + std::to_string(i),
                                  kPredictedOps.at(random() % 2), 1, 4096, 1));
    }
    const Activity total = slice.total();
    const std::size_t most = 8 + random() % 100;
    slice.thin(most);
    EXPECT_LE(slice.rows.size(), most);
    EXPECT_EQ(slice.total(), total);
    EXPECT_EQ(slice.rows.front().source->file, "/big");
  }
}

TEST(History, AMonthStaysWithinItsMemoryAndGrowsCoarserWithAge) {
  constexpr std::size_t kBytes = 4 << 20;
  constexpr std::int64_t kSeconds = 33 * 86'400L;
  History history({}, kBytes);
  std::uint64_t steady_in_the_last_week = 0;
  for (std::int64_t second = 0; second < kSeconds; second += second < kSeconds - 4000 ? 600 : 1) {
    Slice slice = second_of(second, {row_of("steady", "/log", Op::write, 100, 4096, 1000)});
    for (int i = 0; i < 10; ++i)
      slice.rows.push_back(
          row_of("churn", "/" + std::to_string(10 * second + i), Op::write, 1, 4096, 1000));
    history.add(std::move(slice));
    ASSERT_LE(history.bytes(), kBytes);
    steady_in_the_last_week += second >= kSeconds - 7 * 86'400L ? 100 * 4096 : 0;
  }
  const Past past = Past::parse(history.past().serialize());
  const std::int64_t now_ns = kStartNs + kSeconds * kSecondNs;
  EXPECT_NEAR((TimeSpan{past.slices.front()->start_ns, now_ns}).seconds(), 31 * 86'400, 7200);
  EXPECT_EQ(std::ranges::count_if(
                past.slices,
                [&](const SliceRef& slice) { return slice->start_ns >= now_ns - kMinuteNs * 50; }),
            3000);
  EXPECT_LT(past.slices.size(), 3700 + 1440 + 744);
  const TimeSpan week{now_ns - 7 * kDayNs, now_ns};
  EXPECT_EQ(written_by(View::file, past, week).at("/log"), steady_in_the_last_week);
  EXPECT_EQ(written_by(View::process, past, week).at("churn"), steady_in_the_last_week / 10);
}

TEST(History, AClockThatIsSetBackLosesNothing) {
  History history;
  for (const std::int64_t second : {5000, 5001, 10, 11})
    history.add(second_of(second, {row_of("a", "/a", Op::write, 1, 512, 1)}));
  const Past past = Past::parse(history.past().serialize());
  EXPECT_EQ(written_by(View::process, past, second_of(8, {})).at("a"), 512);
  EXPECT_EQ(written_by(View::process, past).at("a"), 2048);
}

// It was made from a trace in which a reader and a logger run for 12 s, and tar for three of those.
TEST(History, VersionOneOpens) {
  const Past past =
      History(Past::parse(read_file(TEST_DATA "/sources-v1.history", 1 << 20))).past();
  EXPECT_EQ(written_by(View::file, past).at("/backup/all.tar"), 600 << 20);
  EXPECT_EQ(written_by(View::cgroup, past).at("/log.service"), 120 * 4096);
  const Episode& episode = *past.episodes.at(0);
  EXPECT_EQ(episode.culprits.at(0).source->process, "tar");
  EXPECT_TRUE(episode.basis == Basis::latency && episode.harm_ns > 1e9);
  EXPECT_THAT(describe(episode, Names::shown),
              ::testing::HasSubstr("added load: tar in /backup.service wrote"));
}

Episode episode_of(std::int64_t second, double harm_ns) {
  Episode episode{second_of(second, {}), Cause::stall, {Victim{}}};
  episode.harm_ns = harm_ns;
  return episode;
}

TEST(History, ManySmallEpisodesDoNotPushOutALargeOne) {
  History history;
  for (int i = 0; i < 3000; ++i) history.note(episode_of(i, i == 5 ? 9e9 : 2e8));
  const Past past = history.past();
  EXPECT_EQ(past.episodes.size(), History::kMostEpisodes);
  EXPECT_EQ(past.episodes.front()->harm_ns, 9e9);
  EXPECT_EQ(past.episodes.back()->start_ns, second_of(2999, {}).start_ns);
}

class KeptHistory : public ::testing::Test {
 protected:
  void restart(JobRunner& log_jobs = InlineJobs::shared()) {
    keeper_.emplace("sda", folder_.path(), state_, HistoryKeeper::Jobs{jobs_, log_jobs}, clock_,
                    history::History::kDefaultBytes);
  }

  void pass_a_second(const std::string& process) {
    ActivityBySource by_source;
    if (!process.empty()) by_source[1][Op::write] = {1, 4096};
    keeper_->take(by_source, [&](SourceKey) { return SourceRef({process}); });
    clock_.pass(std::chrono::seconds(1));
    keeper_->tick({}, {}, {});
  }

  [[nodiscard]] std::uint64_t written() const {
    return written_by(View::process, keeper_->past())["app"];
  }

  ScratchDirectory folder_;
  DriveState state_{folder_.path(), "made up"};
  testing::FakeClock clock_;
  InlineJobs jobs_;
  std::optional<HistoryKeeper> keeper_;
};

TEST_F(KeptHistory, NoSecondIsLostOrCountedTwiceAcrossCrashesAndSaves) {
  std::mt19937 random(1);
  std::uint64_t expected = 0;
  double traced = 0;
  for (int life = 0; life < 5; ++life) {
    restart();
    EXPECT_EQ(written(), expected);
    EXPECT_NEAR(observed_seconds(keeper_->past(), {0, 2 * kStartNs}), traced, 0.01);
    for (auto left = 1 + random() % 3000; left > 0; --left, ++traced) {
      const bool writes = left == 1 || random() % 8 == 0;
      pass_a_second(writes ? "app" : "");
      expected += writes ? 4096 : 0;
    }
    if (life == 2) keeper_->close({});
    clock_.pass(std::chrono::seconds(30));
  }
  EXPECT_TRUE(state_.load_history());
}

TEST_F(KeptHistory, AnEpisodeOutlivesACrashOnceEvenIfTheDriveHasGoneIdle) {
  for (std::size_t life = 0; life < 4; ++life) {
    restart();
    EXPECT_EQ(keeper_->past().episodes.size(), life);
    pass_a_second(life == 1 ? "" : "app");
    Episode episode = episode_of(0, 1e9 + static_cast<double>(life));
    static_cast<TimeSpan&>(episode) = {clock_.unix_ns() - kSecondNs, clock_.unix_ns()};
    keeper_->note(episode);
    if (life == 2) state_.save(keeper_->past());
  }
}

TEST_F(KeptHistory, TheDaemonsOwnWaitsCallForNoWrite) {
  restart();
  for (const std::string process : {"flashcastd", "app"}) {
    keeper_->set_waits({{.source = SourceRef({process}), .times = {1e6}}});
    pass_a_second("");
    EXPECT_EQ(std::filesystem::exists(folder_.path() / "history"), process == "app");
  }
}

TEST_F(KeptHistory, ALogThatIsWrittenLateLosesNoSecondAndRepeatsNone) {
  testing::ManualJobs slow;
  std::mt19937 random(2);
  restart(slow);
  for (int second = 0; second < 200; ++second) {
    pass_a_second("app");
    if (random() % 5 == 0) slow.run_all();
  }
  for (int second = 0; second < 2; ++second, slow.run_all()) pass_a_second("");
  restart();
  EXPECT_EQ(written(), 200 * 4096);
}

TEST_F(KeptHistory, AClockThatJumpsAheadDeletesNothingAndOnItsReturnMovesOnlyWhatCameSince) {
  for (const std::int64_t jump_ns : {40 * kDayNs, 2 * kHourNs, 90 * kSecondNs, 3650 * kDayNs}) {
    restart();
    const std::uint64_t earlier = written();
    const std::int64_t start_ns = clock_.unix_ns();
    for (const std::int64_t set_by_ns : {std::int64_t{0}, jump_ns, std::int64_t{0}}) {
      clock_.set_by_ns = set_by_ns;
      for (int second = 0; second < 10; ++second) pass_a_second("app");
    }
    for (int life = 0; life < 2; ++life, restart()) {
      EXPECT_EQ(written(), earlier + 30 * 4096UL) << jump_ns;
      for (std::int64_t second = 0; second < 30; ++second) {
        const TimeSpan span{start_ns + second * kSecondNs, start_ns + (second + 1) * kSecondNs};
        ASSERT_EQ(written_by(View::process, keeper_->past(), span)["app"], 4096)
            << jump_ns << ' ' << second;
      }
    }
  }
}

TEST_F(KeptHistory, NoNameCanEndAnEntryOfTheLog) {
  // Random bytes keep the compressor from hiding the name.
  std::mt19937 random(3);
  const std::array<std::string, 3> names{"flashcast history ", "flashcast history 1 5 0\nhello",
                                         Past{.observed = {{1, 2}}}.serialize()};
  restart();
  for (std::string name : names) {
    for (int byte = 0; byte < 4000; ++byte) name += static_cast<char>(random());
    pass_a_second(name);
    pass_a_second("app");
  }
  const std::string log = read_file(folder_.path() / "history" / state_.name(), 1 << 20);
  ASSERT_NE(log.find(names[1]), log.npos);
  restart();
  EXPECT_EQ(written_by(View::process, keeper_->past()).size(), names.size() + 1);
  EXPECT_EQ(written(), names.size() * 4096);
}

TEST_F(KeptHistory, ATornEntryCostsOnlyItself) {
  restart();
  pass_a_second("app");
  pass_a_second("app");
  const std::filesystem::path log = folder_.path() / "history" / state_.name();
  std::filesystem::resize_file(log, std::filesystem::file_size(log) - 5);
  restart();
  pass_a_second("app");
  restart();
  EXPECT_EQ(written(), 2 * 4096);
}

TEST_F(KeptHistory, ItsOwnWritesCauseNoMore) {
  restart();
  for (int second = 0; second < 4000; ++second)
    pass_a_second(second % 2 == 0 ? "flashcastd" : "[journal]");
  EXPECT_TRUE(std::filesystem::is_empty(folder_.path()));
}

}  // namespace
}  // namespace flashcast::history
