// When an episode starts and ends, where it lies, and who is its victim.
#include "tests/unit/episodes/fixture.h"

namespace flashcast::history {
namespace {

TEST_F(Episodes, StartAndEndWithTheHarmAndCountWhatWasLostBeyondTheUsual) {
  EXPECT_EQ(found_in(40,
                     [&](Second& now) {
                       now.commit(db_, 100, (now.is_in(20, 31) ? 6 : 1) * kOneMs);
                       if (now.is_in(20, 31)) back_up(now);
                     }),
            "sda 20-31 load 77; ");
  EXPECT_DOUBLE_EQ(first().harm_ns, 11 * 100 * 5 * kOneMs);
  EXPECT_EQ(first().victim_count, 1);  // The backup's own waits are no harm.
  EXPECT_DOUBLE_EQ(first().culprits[0].rate.bytes, 300 * kOneMiB);
  EXPECT_DOUBLE_EQ(first().carried.bytes, 100 * 8192);
  EXPECT_EQ(outline(host_.begun), "sda 20-21 load 77; ");
}

TEST_F(Episodes, OneStallAmongManyFastCallsIsOneEvenForAProcessThatAlwaysWaits) {
  for (const double stall_ms : {150, 504}) {
    host_ = MadeHost();
    EXPECT_EQ(found_in(20,
                       [&](Second& now) {
                         const bool stalls = now.number == 10;
                         now.commit(db_, 9 * (1000 - (stalls ? stall_ms : 0)), 0.1 * kOneMs);
                         if (stalls) now.commit(db_, 1, stall_ms * kOneMs);
                       }),
              "sda 10-11 stall; ");
    EXPECT_EQ(first().longest_ns, stall_ms * kOneMs);
    EXPECT_NEAR(first().harm_ns, stall_ms * kOneMs, kOneMs);
  }
}

TEST_F(Episodes, AHungDriveShowsWhileItHangsAndNeverBecomesUsual) {
  EXPECT_EQ(found_in(200,
                     [&](Second& now) {
                       if (now.number < 10) return now.commit(db_, 100, kOneMs);
                       if (now.number == 10)
                         now.slices["sda"].rows.push_back({db_, Op::write, {1, 8192}});
                       now.hang(db_, WaitReason::sync, (now.number - 9) * 1e9);
                     }),
            "");
  EXPECT_EQ(outline(host_.finder.ongoing()), "sda 10-200 stall; ");
}

TEST_F(Episodes, WhatNobodyWaitedForIsNone) {
  EXPECT_EQ(found_in(30,
                     [&](Second& now) {
                       now.commit(db_, 100, kOneMs);
                       now.send(backup_, Op::write, 50, 4096,
                                (now.is_in(15, 20) ? 500 : 1) * kOneMs);
                     }),
            "");
}

TEST_F(Episodes, AProcessThatDoesMoreOrLargerWorkLosesNothing) {
  EXPECT_EQ(found_in(90,
                     [&](Second& now) {
                       const bool is_large = now.number >= 30;
                       now.send(db_, Op::write, now.is_in(10, 30) ? 800 : 100,
                                is_large ? kOneMiB : 8192, (is_large ? 8 : 1) * kOneMs);
                       now.wait(db_, WaitReason::sync, now.is_in(10, 30) ? 800 : 100,
                                (is_large ? 8 : 1) * kOneMs);
                     }),
            "");
}

TEST_F(Episodes, AProcessThatHasJustRaisedItsOwnLoadCanStillBeHarmed) {
  for (const int start : {17, 21, 27}) {
    for (const bool stalls : {false, true}) {
      host_ = MadeHost();
      EXPECT_EQ(found_in(60,
                         [&](Second& now) {
                           if (stalls && now.number == start)
                             return now.commit(db_, 1, 900 * kOneMs);
                           const bool is_loaded = !stalls && now.is_in(start, start + 20);
                           now.commit(db_,
                                      is_loaded         ? 24
                                      : now.number < 15 ? 50
                                                        : 250,
                                      (is_loaded         ? 40
                                       : now.number < 15 ? 1
                                                         : 3) *
                                          kOneMs);
                           if (is_loaded) back_up(now);
                         }),
                fmt::format("sda {}-{}; ", start,
                            stalls ? fmt::format("{} stall", start + 1)
                                   : fmt::format("{} load 77", start + 20)));
    }
  }
}

TEST_F(Episodes, EachHasItsOwnMinuteAndSaysWhetherItOnlyBecameUsual) {
  const SourceRef copy = made_process("rsync", 90, "/copy");
  EXPECT_EQ(found_in(400,
                     [&](Second& now) {
                       const bool bursts = now.is_in(250, 390) && now.number % 3 == 1;
                       now.commit(
                           db_, 50,
                           (now.is_in(15, 100) || now.is_in(150, 210) || bursts ? 8 : 1) * kOneMs);
                       if (now.is_in(15, 70)) back_up(now);
                       if (now.is_in(70, 100)) now.send(copy, Op::write, 300, kOneMiB, kOneMs);
                     }),
            "sda 15-70 load 77; sda 70-100 load 90; sda 150-210 drive; sda 250-311 drive; ");
  for (const auto& [device, episode] : host_.ended)
    EXPECT_EQ(episode.became_usual, number_of_second(episode.start_ns) == 250);
}

TEST_F(Episodes, OwnLoadIsSeenOnAnyVolumeOfAnArray) {
  host_ = MadeHost(
      {{"sda"}, {"sdb"}, {"dm-0", nullptr, {"sda", "sdb"}}, {"dm-1", nullptr, {"sda", "sdb"}}});
  EXPECT_EQ(found_in(30,
                     [&](Second& now) {
                       const bool is_large = now.is_in(10, 20);
                       now.send(db_, Op::write, 100, is_large ? kOneMiB : 8192,
                                (is_large ? 8 : 1) * kOneMs, "dm-1");
                       now.wait(db_, WaitReason::sync, 100, (is_large ? 8 : 1) * kOneMs, "dm-1");
                     }),
            "");
}

TEST_F(Episodes, ALoneWritersLastSyncIsItsOwnDoing) {
  EXPECT_EQ(found_in(50,
                     [&](Second& now) {
                       if (now.number < 42)
                         now.send(backup_, Op::write, 200, kOneMiB, 300 * kOneMs);
                       if (now.number < 40)
                         now.wait(backup_, WaitReason::dirty_limit, 40, 20 * kOneMs);
                       if (now.is_in(40, 43))
                         now.hang(backup_, WaitReason::sync, (now.number - 39) * 1e9);
                     }),
            "");
}

TEST_F(Episodes, WhatLastsBecomesUsualAndItsCulpritIsNotBlamedForTheNext) {
  const SourceRef copy = made_process("dd", 90, "/copy");
  EXPECT_EQ(
      found_in(110,
               [&](Second& now) {
                 now.commit(db_, 50, (now.is_in(95, 100) ? 15 : now.number >= 10 ? 4 : 1) * kOneMs);
                 if (now.number >= 10) back_up(now);
                 if (now.is_in(95, 100)) now.send(copy, Op::write, 400, kOneMiB, 30 * kOneMs);
               }),
      "sda 10-70 load 77; sda 95-100 load 90; ");
  EXPECT_TRUE(first().became_usual && !host_.ended[1].episode.became_usual);
  EXPECT_DOUBLE_EQ(host_.ended[1].episode.harm_ns, 5 * 50 * 11 * kOneMs);
}

TEST_F(Episodes, AChangeOfCauseBeginsAnother) {
  const SourceRef rm = made_process("rm", 90, "/old");
  EXPECT_EQ(found_in(45,
                     [&](Second& now) {
                       if (now.is_in(30, 33))
                         return void(now.hang(db_, WaitReason::freeze, (now.number - 29) * 1e9));
                       now.commit(db_, 100, (now.is_in(10, 30) ? 5 : 1) * kOneMs);
                       if (now.is_in(16, 24)) back_up(now);
                       if (now.is_in(24, 30))
                         now.send(rm, Op::discard, 8, 128 * kOneMiB, 100 * kOneMs);
                     }),
            "sda 10-16 drive; sda 16-24 load 77; sda 24-30 discards 90; sda 30-33 freeze; ");
}

TEST_F(Episodes, AJobThatIsLimitedFromItsStartIsNoVictim) {
  const SourceRef job = made_process("job", 80, "/job", 1, 10);
  EXPECT_EQ(found_in(40,
                     [&](Second& now) {
                       if (now.number < 10) return;
                       now.send(job, Op::write, 3, 65536, kOneMs);
                       now.wait(job, WaitReason::cgroup_limit, 3, 330 * kOneMs);
                     }),
            "");
}

TEST_F(Episodes, WaitsForOtherDevicesAreLeftOutAndOneWithoutADeviceGoesWhereItsProcessWaits) {
  const SourceRef elsewhere = made_process("cc", 50, "/home/a.o");
  EXPECT_EQ(found_in(40,
                     [&](Second& now) {
                       now.commit(db_, 100, kOneMs);
                       for (const char* device : {"sdaa", "sdb1"})
                         now.wait(elsewhere, WaitReason::read, 10,
                                  (now.is_in(10, 15) ? 40 : 1) * kOneMs, device);
                       if (now.number == 20)
                         now.wait(elsewhere, WaitReason::freeze, 1, 700 * kOneMs, "");
                       if (now.number == 30)
                         now.wait(made_process("db", 41, "", 40), WaitReason::freeze, 1,
                                  700 * kOneMs, "");
                     }),
            "sda 30-31 freeze; ");
}

TEST_F(Episodes, OnAnArrayEachIsFoundOnceAndWhereItsCauseLies) {
  host_ = MadeHost({{"sda"}, {"sdb"}, {"md0", nullptr, {"sda", "sdb"}}});
  EXPECT_EQ(found_in(55,
                     [&](Second& now) {
                       const bool loads = now.is_in(25, 30);
                       const double slow_ns = (now.is_in(10, 15) || loads ? 6 : 1) * kOneMs;
                       const double own_ns = now.is_in(40, 45) ? 6 * kOneMs : slow_ns;
                       now.wait(db_, WaitReason::sync, 100, own_ns, "md0");
                       now.send(db_, Op::write, 100, 8192, own_ns, "md0");
                       now.send(db_, Op::write, 100, 8192, loads ? slow_ns : kOneMs, "sda");
                       now.send(db_, Op::write, 100, 8192, slow_ns, "sdb");
                       for (const char* device : {"md0", "sda", "sdb"})
                         now.send(backup_, Op::write, loads ? 300 : 0, kOneMiB, kOneMs, device);
                     }),
            "sdb 10-15 drive; md0 25-30 load 77; md0 40-45 unknown; ");
}

TEST_F(Episodes, ARecordingFindsItsVolumeByTheFiles) {
  EXPECT_EQ(found_in(20,
                     [&](Second& now) {
                       now.commit(db_, 100, (now.is_in(10, 13) ? 5 : 1) * kOneMs);
                       now.waits[0].device = "dm-3";
                     }),
            "sda 10-13 drive; ");
}

TEST_F(Episodes, OneThatAClockStepCutsMovesWithTheHistory) {
  const auto script = [&](Second& now) {
    now.commit(db_, 100, (now.is_in(10, 13) ? 5 : 1) * kOneMs);
  };
  found_in(13, script);
  host_.clock_set_by_ns = -5 * kSecondNs;
  EXPECT_EQ(found_in(10, script), "sda 5-8 drive; ");
}

TEST_F(Episodes, WithoutWaitsAStallStartsWhenItsRequestWasIssued) {
  host_ = MadeHost({{"sda"}}, false);
  EXPECT_EQ(found_in(20,
                     [&](Second& now) {
                       if (!now.is_in(10, 13)) now.send(db_, Op::read, 1000, 4096, 0.1 * kOneMs);
                       if (now.number == 12) now.send(db_, Op::read, 1, 4096, 2.9e9);
                     }),
            "sda 10-13 stall; ");
  EXPECT_NEAR(first().harm_ns, 2.9e9, kOneMs);
  EXPECT_EQ(first().basis, Basis::latency);
}

}  // namespace
}  // namespace flashcast::history
