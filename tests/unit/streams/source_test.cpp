#include <fmt/format.h>
#include <gtest/gtest.h>
#include <rapidcheck.h>
#include <nlohmann/json.hpp>

#include <deque>
#include <numeric>
#include <random>
#include <regex>
#include <set>

#include "agent/streams/tag_module.h"
#include "agent/streams/worth_report.h"
#include "base/io/files.h"
#include "daemon/stages/streams/drive_shape.h"
#include "model/streams/advice_state.h"
#include "model/streams/write_kind.h"
#include "tests/support/writes.h"
#include "tools/streams/simulation.h"

namespace flashcast::streams {
namespace {

Source writer(const std::string& thread, const std::string& file) { return {"", thread, file, ""}; }

TEST(WriteKind, LeavesOutWhatVaries) {
  EXPECT_EQ(kind_name(writer("rocksdb:low3", "/srv/db/000412.sst")), "db/#.sst by rocksdb:low#");
  EXPECT_EQ(kind_name(writer("postgres", ".../pg_wal/00000001000000A70000002F"), 3),
            "pg_wal/# by postgres, hinted medium");
  EXPECT_EQ(kind_name(writer("fio", "[raw device]")), "fio");
  const WriteKind first = kind_of(writer("low0", "/a/db/1.sst"));
  const WriteKind later = kind_of(writer("low12", "/b/db/923.sst"));
  EXPECT_EQ(first.kind, later.kind);
  EXPECT_NE(first.file, later.file);
  EXPECT_EQ(first.pattern, kind_of(writer("high0", "/a/db/1.sst")).pattern);
  EXPECT_NE(first.kind, kind_of(writer("high0", "/a/db/1.sst")).kind);
  EXPECT_EQ(with_hint(first, 1).kind, first.kind);
  EXPECT_NE(with_hint(first, 2).kind, with_hint(first, 3).kind);
}

TEST(WriteKind, TakesOutNumbersAsARegularExpressionDoes) {
  const std::regex hexadecimal("(?=[a-f]*[0-9])[0-9a-f]{8,}");
  const std::regex decimal("[0-9]+");
  EXPECT_TRUE(rc::check([&] {
    const auto name =
        *rc::gen::container<std::string>(rc::gen::elementOf(std::string("07aaffffx.")));
    RC_ASSERT(without_numbers(name) ==
              std::regex_replace(std::regex_replace(name, hexadecimal, "#"), decimal, "#"));
  }));
}

TEST(Survival, IsKaplanAndMeiersEstimate) {
  // Of 100 pages, 20 die in the first class. Of the 80 left, 20 are still in the third, and 35 die
  // there.
  const LifeTable lives{{20, 0, 35}, {80, 80, 25, 25}, {0, 0, 20, 0, 25}};
  const ByAge survival = survival_of(lives.hazards({}, 1e-6F));
  EXPECT_FLOAT_EQ(survival[1], 0.8F);
  EXPECT_FLOAT_EQ(survival[2], 0.8F * (1 - 35.0F / 70));
  EXPECT_FLOAT_EQ(survival.back(), survival[2]);
}

/// Two programs take turns at scattered places, in pieces of `size` pages, so no address tells them
/// apart. One discards its files after a fiftieth of a drive write, and the other after a half.
testing::PageRequests two_programs(std::uint64_t pages, std::uint64_t size,
                                   std::uint64_t drive_writes) {
  std::mt19937 random(7);
  std::vector<std::uint64_t> free(pages / size);
  std::iota(free.begin(), free.end(), 0);
  std::array<std::deque<std::uint64_t>, 2> live;
  const std::array kept{free.size() / 100, free.size() * 9 / 10};
  testing::PageRequests requests;
  for (std::int64_t turn = 0; turn * size < drive_writes * pages; ++turn) {
    const std::size_t who = random() % 2;
    std::swap(free[random() % free.size()], free.back());
    live[who].push_back(free.back());
    free.pop_back();
    const Source source = writer("db", fmt::format("/db/{}.{}", turn, who == 0 ? "log" : "sst"));
    requests.push_back({turn * 1000, live[who].back() * size, size, 0, Op::write, kind_of(source)});
    if (live[who].size() <= kept[who]) continue;
    free.push_back(live[who].front());
    live[who].pop_front();
    requests.push_back({turn * 1000, free.back() * size, size, 0, Op::discard});
  }
  return requests;
}

Simulated run_on(const FlashGeometry& drive, const testing::PageRequests& requests,
                 const char* policy) {
  return simulate(testing::workload_of(requests), drive, AddressSample::at_most(drive, 1 << 17),
                  PolicySpec::parse(policy));
}

TEST(BySource, GainsAlikeOnASmallDriveAndOnFourTerabytesAndStartsWithinHalfADriveWrite) {
  std::vector<double> savings;
  for (const std::uint64_t pages : {std::uint64_t{1} << 16, std::uint64_t{1} << 30}) {
    const FlashGeometry drive{pages, 8, 0.1, static_cast<unsigned>(pages / kAssumedUnits)};
    const testing::PageRequests requests = two_programs(pages, pages >> 14, 8);
    const double without = run_on(drive, requests, "none").counts.write_amplification();
    const Simulated with = run_on(drive, requests, "auto");
    EXPECT_GT(without, 1.5);
    EXPECT_LT(with.counts.write_amplification(), 1.15);
    ASSERT_FALSE(with.switches.empty());
    EXPECT_EQ(with.switches.front().to.name(), "source");
    EXPECT_LE(8 * with.switches.front().share, 0.51);
    EXPECT_EQ(with.stream_pages.front(), 0);  // It is kept for untagged writes.
    savings.push_back(1 - with.counts.write_amplification() / without);
  }
  EXPECT_NEAR(savings[0], savings[1], 0.1);
}

TEST(BySource, SeparatesALogFromRandomWritesOnARawDevice) {
  constexpr FlashGeometry kDrive{1 << 16, 8, 0.1, 128};
  // Not a whole number of blocks, or its laps would fall in step with greedy cleaning.
  constexpr std::uint64_t kLogPages = 16'016;
  std::mt19937 random(3);
  testing::PageRequests requests;
  for (std::uint64_t turn = 0; 20 * turn < 8 * kDrive.pages; ++turn) {
    requests.push_back({0, 16 * turn % kLogPages, 16, 0, Op::write});
    for (int i = 0; i < 4; ++i)
      requests.push_back({0, kLogPages + random() % (kDrive.pages - kLogPages), 1, 0, Op::write});
  }
  const Simulated with = run_on(kDrive, requests, "source");
  EXPECT_LT(with.counts.write_amplification(),
            0.95 * run_on(kDrive, requests, "none").counts.write_amplification());
  // One stream has the fifth of the pages that is random.
  EXPECT_TRUE(std::ranges::any_of(with.stream_pages, [&](std::uint64_t pages) {
    return std::abs(5 * static_cast<double>(pages) / static_cast<double>(with.counts.written) - 1) <
           0.02;
  }));
}

void learn_from(const testing::PageRequests& requests, AdviceState& state) {
  for (const PageRequest& request : requests) {
    if (request.op == Op::write) {
      state.advisor.follow(state.tracker.add(request));
    } else {
      state.advisor.discard(
          {request.page, static_cast<std::uint32_t>(request.pages), PageRun::kDiscard});
    }
    if (!state.advisor.batch_is_full()) continue;
    state.trials->run(state.advisor.take_batch());
    state.advisor.adopt(state.trials->verdict());
  }
}

unsigned rank_of(const AdviceState& state, const std::string& file) {
  const StreamMap& map = *state.advisor.verdict().map;
  return map.ranks[map.row_of(kind_of(writer("db", file))).streams[9]];
}

TEST(BySource, AFloodOfKindsLeavesTheMapBoundedAndTheHeavyOnesApart) {
  AdviceState state({1 << 16, 8, 0.1, 128}, PolicySpec::parse("source"));
  testing::PageRequests requests = two_programs(1 << 16, 1, 4);
  for (std::uint32_t i = 0; i < requests.size(); i += 7)
    requests[i].source = {3 * i + 1, 3 * i + 2, 3 * i + 3};
  learn_from(requests, state);
  EXPECT_EQ(state.advisor.verdict().map->rows.size(), StreamMap::kMostRows);
  EXPECT_LT(rank_of(state, "/db/0.log"), rank_of(state, "/db/0.sst"));
}

TEST(AdviceState, VersionTwoOpens) {
  // Six drive writes of two_programs.
  const auto state = AdviceState::parse(read_file(TEST_DATA "/streams-v2.state", 1 << 20));
  EXPECT_EQ(state->drive, (FlashGeometry{2048, 4, 0.1, 8, Cleaning::greedy, true}));
  EXPECT_EQ(state->reported, (ReportedShape{32768, 4, 4}));
  EXPECT_EQ(state->advisor.choice()->name(), "source");
  EXPECT_EQ(state->names.at(kind_of(writer("db", "/db/5.log")).kind), "db/#.log by db");
  EXPECT_LT(rank_of(*state, "/db/0.log"), rank_of(*state, "/db/0.sst"));
  EXPECT_TRUE(state->advisor.verdict().worth.value().with_twice_the_spare);
}

TEST(AdviceState, VersionThreeOpens) {
  // The sample of version 2, once the daemon had given it another shape of drive.
  const auto state = AdviceState::parse(read_file(TEST_DATA "/streams-v3.state", 1 << 20));
  EXPECT_EQ(state->advisor.choice()->name(), "source");
  EXPECT_NEAR(state->advisor.verdict().earlier_drive_writes, 6, 0.2);
  EXPECT_EQ(state->advisor.verdict().drive_writes, 0);
  EXPECT_LT(rank_of(*state, "/db/0.log"), rank_of(*state, "/db/0.sst"));
}

TEST(AdviceState, VersionOneKeepsItsChoiceAndLifetimesOnAnotherShapeOfDrive) {
  const auto old = AdviceState::parse(read_file(TEST_DATA "/streams-v1.state", 1 << 20));
  const auto rule = old->advisor.verdict().rule;
  const std::uint64_t past = old->advisor.entry(10, 0);
  AdviceState state({1024, 4, 0.1, 8}, std::move(*old));
  EXPECT_EQ(state.advisor.choice()->name(), "lifetime");
  EXPECT_EQ(state.advisor.verdict().rule, rule);
  EXPECT_EQ(state.advisor.entry(10, 0), past);
  EXPECT_EQ(state.tracker.clock(), 2 + 16384);

  Archive archive = state.start_saving();
  EXPECT_EQ(
      AdviceState::parse(AdviceState::finish_saving(archive, *state.trials))->advisor.entry(10, 0),
      past);
}

TEST(AdviceState, KindsStayApartOnAnotherShapeOfDrive) {
  const auto old = AdviceState::parse(read_file(TEST_DATA "/streams-v2.state", 1 << 20));
  const AdviceState state({2048, 8, 0.1, 16}, std::move(*old));
  EXPECT_LT(rank_of(state, "/db/0.log"), rank_of(state, "/db/0.sst"));
  EXPECT_EQ(state.names.size(), 1);
}

TEST(IsolatedFlash, KeepsEachStreamsCopiesToThemselves) {
  for (const bool isolated : {false, true}) {
    Flash flash({1024, 2, 0.2, 16, Cleaning::greedy, isolated});
    flash.apply({0, 1024, PageRun::kDiscard});
    std::mt19937 random(1);
    for (int i = 0; i < 50'000; ++i) {
      const std::uint32_t page = random() % 1024;
      flash.apply({page, 1, page % 2});
    }
    std::map<std::uint32_t, std::set<std::uint32_t>> streams_by_block;
    for (std::uint32_t page = 0; page < 1024; ++page)
      streams_by_block[flash.place_of(page) / 16].insert(page % 2);
    EXPECT_EQ(std::ranges::all_of(streams_by_block,
                                  [](const auto& block) { return block.second.size() == 1; }),
              isolated);
  }
}

TEST(OnlineTuner, ClimbsToTheBestSettingWhileTheLoadMovesEveryReward) {
  const FlashGeometry drive{1 << 18};
  const auto reward_of = [](const PolicySpec& spec, int round) {
    return std::sin(round) -
           std::abs(std::log2(static_cast<double>(spec.value(kChunkParameter)) / 64)) / 50 -
           std::abs(static_cast<double>(spec.value("adjust_ref_cnt")) - 8) / 500;
  };
  PolicySpec best = PolicySpec::parse("mq");
  OnlineTuner tuner(best);
  for (int round = 0; round < 30; ++round) {
    const PolicySpec challenger = tuner.challenger_of(best, drive);
    const double gain = reward_of(challenger, round) - reward_of(best, round);
    tuner.learn(best, challenger, gain, drive);
    if (gain > 0) best = challenger;
  }
  EXPECT_EQ(best.parameters_text(), "chunk_size_sector=64,adjust_ref_cnt=8");
}

TEST(Trials, ChooseByTheUsersWeights) {
  const auto choice = [](const char* weights) {
    AdviceState state({16384, 8, 0.1, 16}, PolicySpec::parse("auto"));
    state.trials->weigh(parse_weights(weights));
    // Far apart, so that the median write never meets any cleaning, under any policy.
    testing::PageRequests requests = testing::two_logs(16384, 1 << 17);
    for (std::size_t i = 0; i < requests.size(); ++i)
      requests[i].time_ns = static_cast<std::int64_t>(i) * 10'000'000;
    learn_from(requests, state);
    return state.advisor.choice()->name();
  };
  EXPECT_EQ(choice("p50=1"), "none");
  EXPECT_NE(choice("throughput=1"), "none");
  EXPECT_NE(choice("waf=1"), "none");
}

TEST(DriveShape, GoesByTheOperatorThenTheDriveThenAnAssumption) {
  constexpr std::uint64_t kPages = std::uint64_t{1} << 30;
  const DriveShape assumed(kPages, {}, {});
  EXPECT_EQ(assumed.drive, (FlashGeometry{kPages, 7, 0.1, kPages / 290}));
  EXPECT_EQ(assumed.warnings.size(), 1);

  const ReportedShape reported{std::uint64_t{16} << 30, 7, 7};
  const DriveShape told(kPages, {}, reported);
  EXPECT_EQ(told.drive, (FlashGeometry{kPages, 7, 0.1, 1 << 22, Cleaning::greedy, true}));
  EXPECT_TRUE(told.warnings.empty());

  const StreamSettings settings{.count = 12, .erase_unit_bytes = 1 << 30, .isolated = false};
  EXPECT_EQ(DriveShape(kPages, settings, reported).drive, (FlashGeometry{kPages, 7, 0.1, 1 << 18}));
  EXPECT_EQ(DriveShape(1 << 22, {}, reported).warnings.size(), 2);
}

TEST(Worth, PutsTheYearsAndTheRemediesInWords) {
  // 3,000 cycles of 1.1 drives are 3,300 drive writes: 3.0 years at 3 a day.
  Worth worth{"source", 1.5, 3, 2, 1.3, 1.2, 1.05, false, 0.25, 0.1, 1};
  EXPECT_EQ(
      to_json(worth)["message"],
      "Streams are worth it here: with source, write amplification falls from 3.00 to 1.50 "
      "(simulated). "
      "At 1 drive writes a day, and assuming 3000 erase cycles, a new drive would last 6.0 years "
      "instead of 3.0 years. "
      "Without streams, twice the spare space would give 2.00, and 1.30 with streams too. "
      "Nothing is discarded: trimming the 25% of the drive that is free would give about 1.20, and "
      "1.05 with streams too.");
  EXPECT_EQ(to_json(worth)["may_understate"], false);
  worth.why_no_read_ages = "they are switched off";
  EXPECT_EQ(to_json(worth)["may_understate"], true);
  EXPECT_TRUE(to_json(worth)["message"].get<std::string>().ends_with(
      "no read ages, because they are switched off."));
  worth.with_streams = 2.9;
  EXPECT_EQ(to_json(worth)["worth_it"], false);
}

TEST(TagModule, WhatIsMissingIsNamedInTurn) {
  const ScratchDirectory root;
  const auto add = [&](const std::string& path, const std::string& text = "") {
    std::filesystem::create_directories((root.path() / path).parent_path());
    replace_file(root.path() / path, text);
  };
  const auto says = [&](const char* words, const char* release = "6.16.3") {
    return std::string(why_no_tag_module(root.path(), release).value().what()).find(words) !=
           std::string::npos;
  };
  EXPECT_TRUE(says("6.9 for lifetime hints", "6.1.0-40-amd64"));
  EXPECT_TRUE(says("modprobe flashcast_tag"));
  add("lib/modules/6.16.3/modules.dep");
  EXPECT_TRUE(says("install linux-headers-6.16.3"));
  add("lib/modules/6.16.3/modules.dep", "updates/dkms/flashcast_tag.ko.xz:\n");
  add("sys/kernel/security/lockdown", "[none] integrity confidentiality\n");
  EXPECT_TRUE(says("run modprobe"));
  add("sys/firmware/efi/efivars/SecureBoot-8be4df61-93ca-11d2-aa0d-00e098032b8c",
      std::string("\6\0\0\0\1", 5));
  EXPECT_TRUE(says("mokutil --import"));
  add("sys/module/flashcast_tag/refcnt");
  EXPECT_TRUE(says("has no BTF"));
  add("sys/kernel/btf/flashcast_tag");
  EXPECT_FALSE(why_no_tag_module(root.path(), "6.16.3"));
}

}  // namespace
}  // namespace flashcast::streams
