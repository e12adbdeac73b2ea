#include "agent/collectors/waits/wait_tally.h"

#include <gtest/gtest.h>

#include <bitset>
#include <cstring>
#include <nlohmann/json.hpp>
#include <random>

#include "base/io/files.h"
#include "bpf/waits.h"
#include "history/blocked.h"
#include "history/history.h"
#include "history/who.h"
#include "trace/trace.h"

namespace flashcast {
namespace {

constexpr std::uint64_t kMilli = 1'000'000;

/// Its one frame is in ext4_sync_file, and an actor's ID is its PID.
struct MadeKernel final : WaitCollector, Namer {
  void drain(const std::function<void(const fc_wait&)>& use) override {
    for (const fc_wait& wait : std::exchange(records, {})) use(wait);
  }
  std::string function_at(std::uint64_t /*frame*/) override { return function; }
  [[nodiscard]] std::uint64_t lost_waits() const override { return lost; }
  SourceRef source(SourceKey key) override {
    return SourceRef({"db", "db", "/log", "/", {static_cast<std::uint32_t>(key >> 32)}});
  }
  std::string cgroup(std::uint64_t /*id*/) override { return "/"; }

  fc_wait& sleep(std::uint64_t start_ns, std::uint64_t end_ns, bool goes_on = false) {
    return records.emplace_back(fc_wait{.start_ns = start_ns,
                                        .end_ns = end_ns,
                                        .counted_ns = end_ns - start_ns,
                                        .source = FC_SOURCE(20, 30),
                                        .thread = 20,
                                        .held_until = {FC_NEVER_HELD, FC_NEVER_HELD},
                                        .stack_bytes = 8,
                                        .is_for_io = 1,
                                        .goes_on = static_cast<__u8>(goes_on)});
  }

  WaitSpan take() {
    tally.update();
    return tally.take();
  }

  std::vector<fc_wait> records;
  std::string function = "ext4_sync_file";
  std::uint64_t lost = 0;
  WaitTally tally{*this, *this, 4 * kMilli};
};

WaitTimes times_of(std::span<const WaitRow> rows, WaitReason reason) {
  WaitTimes sum;
  for (const WaitRow& row : rows) {
    if (row.reason == reason) sum += row.times;
  }
  return sum;
}

TEST(WaitTally, EachPartOfALongWaitCountsOnceAndWhenItPassed) {
  MadeKernel kernel;
  kernel.sleep(700 * kMilli, 1000 * kMilli, true);
  EXPECT_EQ(times_of(kernel.take().rows, WaitReason::sync), (WaitTimes{300e6, 300e6}));
  kernel.sleep(700 * kMilli, 2000 * kMilli, true);
  EXPECT_EQ(times_of(kernel.take().rows, WaitReason::sync), (WaitTimes{1000e6, 1300e6}));
  // The walk over the tasks has found it just before its end, and reports it just after.
  kernel.sleep(700 * kMilli, 2500 * kMilli);
  kernel.sleep(700 * kMilli, 2499 * kMilli, true);
  EXPECT_EQ(times_of(kernel.take().rows, WaitReason::sync),
            (WaitTimes{500e6, 1800e6, {0, 0, 0, 0, 0, 1, 0}}));
}

TEST(WaitTally, TheTimeThatAProcesssThreadsShareIsKnown) {
  std::mt19937 random(1);
  for (int round = 0; round < 100; ++round) {
    MadeKernel kernel;
    std::array<std::bitset<1000>, 2> held;
    for (std::uint32_t thread = 0; thread < 30; ++thread) {
      const std::uint64_t start = random() % 900;
      const std::uint64_t end = start + 2 + random() % 90;
      fc_wait& wait = kernel.sleep(start * kMilli, end * kMilli);
      wait.thread = thread;
      wait.source = FC_SOURCE(20 + thread % 2, thread % 3);
      for (std::uint64_t at = start; at < end; ++at) held.at(thread % 2).set(at);
    }
    const WaitTimes sum = times_of(kernel.take().rows, WaitReason::sync);
    ASSERT_EQ(sum.blocked_ns - sum.overlap_ns,
              1e6 * static_cast<double>(held[0].count() + held[1].count()));
  }
}

TEST(WaitTally, AShortWaitStandsForItsQuantum) {
  MadeKernel kernel;
  kernel.sleep(0, kMilli / 20).counted_ns = kMilli;
  EXPECT_EQ(times_of(kernel.take().rows, WaitReason::sync), (WaitTimes{1e6, 5e4, {20}}));
}

TEST(WaitTally, ALimitGetsOnlyTheTimeBeforeItsRelease) {
  const auto limited_ms = [](int direction, int ticks) {
    MadeKernel kernel;
    kernel.sleep(1000 * kMilli, 2000 * kMilli).held_until[direction] = ticks;
    const WaitSpan span = kernel.take();
    const double limited_ns = times_of(span.rows, WaitReason::cgroup_limit).blocked_ns;
    EXPECT_EQ(limited_ns + times_of(span.rows, WaitReason::sync).blocked_ns, 1e9);
    return limited_ns / 1e6;
  };
  EXPECT_EQ(limited_ms(1, 0), 1000);
  EXPECT_EQ(limited_ms(1, -150), 400 + 50 + 4);
  EXPECT_EQ(limited_ms(1, -251), 0);
  EXPECT_EQ(limited_ms(0, 0), 0);
}

TEST(WaitTally, WithoutStacksOrSymbolsTheTimesStayAndItSaysWhy) {
  for (const bool has_stacks : {true, false}) {
    MadeKernel kernel;
    kernel.function = "";
    kernel.lost = 3;
    kernel.sleep(0, 5 * kMilli).stack_bytes = has_stacks ? 8 : -EOPNOTSUPP;
    const WaitSpan span = kernel.take();
    EXPECT_EQ(times_of(span.rows, WaitReason::other).blocked_ns, 5e6);
    const std::vector<std::string> warnings =
        history::wait_warnings(span.lost_waits, span.why_no_reasons);
    EXPECT_NE(warnings.at(0).find(has_stacks ? "names of its functions" : "stacks"),
              std::string::npos);
    EXPECT_TRUE(warnings.at(1).starts_with("3 waits were lost"));
    EXPECT_EQ(kernel.take().lost_waits, 0);
  }
}

TEST(WaitTally, OneStackThatFailsIsALossAndNoWarning) {
  MadeKernel kernel;
  kernel.sleep(0, 5 * kMilli);
  kernel.sleep(0, 7 * kMilli).stack_bytes = 0;
  const WaitSpan span = kernel.take();
  EXPECT_TRUE(span.rows.size() == 1 && span.lost_waits == 1 && span.why_no_reasons.empty());
  EXPECT_EQ(kernel.take().lost_waits, 0);
}

TEST(WaitTally, ASleepWhileSubmittingIsNotCountedBesideItsRequests) {
  MadeKernel kernel;
  kernel.function = "filemap_read";
  kernel.sleep(0, 5 * kMilli).is_submitting = 1;
  EXPECT_TRUE(kernel.take().empty());
}

TEST(WaitTally, AFileInMemoryIsNotStorage) {
  MadeKernel kernel;
  std::string_view("tmpfs").copy(kernel.sleep(0, 5 * kMilli).device, 5);
  EXPECT_TRUE(kernel.take().empty());
}

WaitRow made_wait(std::uint32_t pid, std::size_t reason, double ns) {
  const std::string name = "p" + std::to_string(pid % 50);
  return {
      SourceRef({name, name, "/" + std::to_string(pid), "/" + name, {pid, 1, 5, name + " --x"}}),
      static_cast<WaitReason>(reason),
      false,
      "vda",
      "",
      {},
      {ns, ns, {1}}};
}

TEST(WaitHistory, AFloodKeepsEveryReasonsTimeAndTheHeaviestProcessInBoundedMemory) {
  constexpr std::size_t kLimit = 1 << 20;
  std::mt19937 random(1);
  history::History history({}, kLimit);
  std::map<std::string, std::int64_t> expected;
  std::uint32_t pid = 100;
  for (std::int64_t second = 0; second < 300; ++second) {
    history::Slice slice{{second * history::kSecondNs, (second + 1) * history::kSecondNs}};
    slice.waits.push_back(made_wait(7, 3, 5e8));
    for (auto i = random() % 200; i > 0; --i)
      slice.waits.push_back(made_wait(++pid, random() % 4, static_cast<double>(random() % 1000)));
    for (const WaitRow& row : slice.waits)
      expected[std::string(name_of_reason(row.reason))] += std::llround(row.times.blocked_ns);
    history.add(std::move(slice));
    ASSERT_LE(history.bytes(), kLimit);
  }
  history::BlockedTotals totals(history::Names::shown);
  for (const history::SliceRef& slice : history::Past::parse(history.past().serialize()).slices)
    totals.add(slice->waits);
  const Json processes = totals.processes(10);
  std::map<std::string, std::int64_t> found;
  for (const Json& process : processes) {
    for (const auto& [reason, ns] : process["reasons"].items())
      found[reason] += ns.get<std::int64_t>();
  }
  EXPECT_EQ(found, expected);
  EXPECT_EQ(processes[0]["pid"], 7);
  EXPECT_EQ(processes[0]["blocked_ns"], 300 * 5e8);
  EXPECT_EQ(processes[0]["places"][0]["file"], "/7");
}

TEST(Slice, ACrowdLosesItsPidsBeforeItsFilesButItsHeaviestKeepBoth) {
  history::Slice slice{{0, 1}};
  for (std::uint32_t pid = 100; pid < 300; ++pid) {
    for (int file = 0; file < 20; ++file) {
      slice.rows.push_back({SourceRef({"db", "db", "/t" + std::to_string(file), "/", {pid, 9}}),
                            Op::write,
                            {1, pid == 150 ? 8192U : 4096U}});
    }
  }
  slice.thin(512);
  history::TotalsByName files(history::View::file);
  history::TotalsByName pids(history::View::pid);
  files.add(slice);
  pids.add(slice);
  ASSERT_EQ(files.rows(100).size(), 20);
  for (const Json& row : files.rows(100)) EXPECT_EQ(row["written_bytes"], 201 * 4096);
  const Json rows = pids.rows(1000);
  EXPECT_TRUE(rows[0]["pid"].is_null() && rows[0]["parent_pid"] == 9);
  EXPECT_TRUE(rows[1]["pid"] == 150 && rows[1]["written_bytes"] == 20 * 8192);
}

TEST(Slice, ACrowdOfEqualsKeepsEveryFileAndOneThatStandsOutKeepsItsPid) {
  history::Slice slice{{0, 1}};
  const auto add = [&](std::uint32_t pid, int file, std::uint32_t bytes) {
    slice.rows.push_back({SourceRef({"db", "db", "/t" + std::to_string(file), "/", {pid, 9}}),
                          Op::write,
                          {1, bytes}});
  };
  for (int file = 0; file < 100; ++file) {
    for (std::uint32_t pid = 100; pid < 125; ++pid) add(pid, file, 4096);
    add(200, file, 40 * 4096);
  }
  slice.thin(512);
  history::TotalsByName files(history::View::file);
  history::TotalsByName pids(history::View::pid);
  files.add(slice);
  pids.add(slice);
  ASSERT_EQ(files.rows(1000).size(), 100);
  for (const Json& row : files.rows(1000)) EXPECT_EQ(row["written_bytes"], 65 * 4096);
  const Json rows = pids.rows(1000);
  EXPECT_TRUE(rows[0]["pid"] == 200 && rows[0]["written_bytes"] == 100 * 40 * 4096);
}

SourceRef stored_source() {
  return SourceRef({"postgres",
                    "postgres",
                    "/db/wal",
                    "/db.service",
                    {41, 40, 1'800'000'000, "postgres: walwriter"},
                    "shop/db-0/postgres",
                    "shop/data:/wal"});
}

WaitRow stored_wait() {
  return {stored_source(),
          WaitReason::lock,
          false,
          "dm-1",
          "",
          SourceRef({"cp", "cp", "", "/", {77, 1, 1'800'000'005, "cp a b"}}),
          {3e8, 2e8, {0, 0, 0, 0, 2}, 1e8}};
}

TEST(WaitHistory, VersionTwoOpens) {
  const history::Past past =
      history::Past::parse(read_file(TEST_DATA "/sources-v2.history", 1 << 20));
  EXPECT_EQ(past.slices.at(0)->rows.at(0).source, stored_source());
  EXPECT_EQ(past.slices.at(0)->waits, std::vector{stored_wait()});
  const history::Episode& episode = *past.episodes.at(0);
  EXPECT_TRUE(episode.cause == history::Cause::lock && episode.harm_ns == 3e8 &&
              episode.longest_ns == 2e8);
  EXPECT_EQ(episode.victims.at(0).source, stored_source());
  EXPECT_EQ(episode.culprits.at(0).part, history::Part::held_lock);
}

TEST(Recording, VersionFourOpens) {
  Trace trace(TEST_DATA "/recording-v4.fcr");
  std::vector<WaitSpan> spans;
  trace.on_waits([&](const WaitSpan& span) { spans.push_back(span); });
  EXPECT_EQ(trace.next()->source, stored_source());
  EXPECT_EQ(trace.next(), nullptr);
  EXPECT_EQ(spans, (std::vector{WaitSpan{1000, 2000, {stored_wait()}, 4}}));
}

}  // namespace
}  // namespace flashcast
