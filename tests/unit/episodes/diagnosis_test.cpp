// What an episode's cause is, and who its culprits are.
#include "tests/unit/episodes/fixture.h"

namespace flashcast::history {
namespace {

TEST_F(Episodes, ALongWaitForMemoryOnABusyDriveIsNoStall) {
  EXPECT_EQ(found_in(20,
                     [&](Second& now) {
                       now.commit(db_, 100, kOneMs);
                       if (now.number != 10) return;
                       now.slices["sda"].rows[0].activity.requests += 2;
                       now.wait(db_, WaitReason::reclaim, 1, 600 * kOneMs);
                     }),
            "sda 10-11 unknown; ");
}

TEST_F(Episodes, ABystanderIsNotBlamedForASlowDrive) {
  EXPECT_EQ(found_in(30,
                     [&](Second& now) {
                       now.commit(db_, 100, (now.is_in(10, 15) ? 4 : 0.2) * kOneMs);
                       if (now.is_in(10, 15)) now.send(backup_, Op::write, 30, 16384, 40 * kOneMs);
                     }),
            "sda 10-15 drive; ");
}

// The victim's small requests are fast, and so say nothing of the drive's limit on bytes.
TEST_F(Episodes, ACopyThatIsQueuedAtOnceIsTheCauseForAsLongAsTheDriveWorksThroughIt) {
  for (const int seconds : {3, 4, 9}) {
    for (const std::uint64_t size : {128 << 10, 1 << 20}) {
      host_ = MadeHost();
      const std::uint64_t each_second = (4 << 20) / size;
      const auto ended = static_cast<double>(each_second);
      EXPECT_EQ(found_in(40,
                         [&](Second& now) {
                           if (!now.is_in(10, 10 + seconds)) return now.commit(db_, 20, 1e5);
                           const double so_far_ns = (now.number - 9) * 1e9;
                           const std::uint64_t sent = now.number == 10 ? seconds * each_second : 0;
                           now.slices["sda"].rows.push_back(
                               {backup_, Op::write, {sent, sent * size, ended, ended * so_far_ns}});
                           now.slices["sda"].slowest_ns = static_cast<float>(so_far_ns);
                           now.hang(db_, WaitReason::sync, so_far_ns);
                         }),
                fmt::format("sda 10-{} load 77; ", 10 + seconds));
    }
  }
}

TEST_F(Episodes, ACopyIsTheCauseEvenAfterHarmlessBurstsOfItsFamily) {
  EXPECT_EQ(found_in(50,
                     [&](Second& now) {
                       if (now.number == 5 || now.number == 15)
                         now.send(made_process("backup", 60 + now.number, "/backup/old.tar"),
                                  Op::write, 20, kOneMiB, kOneMs);
                       if (!now.is_in(30, 34)) return now.commit(db_, 20, 1e5);
                       const double so_far_ns = (now.number - 29) * 1e9;
                       const std::uint64_t sent = now.number == 30 ? 12 : 0;
                       now.slices["sda"].rows.push_back(
                           {backup_, Op::write, {sent, sent << 20, 3, 3 * so_far_ns}});
                       now.hang(db_, WaitReason::sync, so_far_ns);
                     }),
            "sda 30-34 load 77; ");
}

TEST_F(Episodes, ACopyOfOneLargeRequestAtATimeIsTheCauseOnlyWhileItLasts) {
  for (const Op op : {Op::read, Op::write}) {
    host_ = MadeHost();
    EXPECT_EQ(found_in(40,
                       [&](Second& now) {
                         if (!now.is_in(10, 24)) return now.commit(db_, 20, 1e5);
                         now.commit(db_, 4, 240 * kOneMs);
                         if (now.is_in(10, 18)) now.send(backup_, op, 4, kOneMiB, 240 * kOneMs);
                       }),
              "sda 10-18 load 77; sda 18-24 drive; ");
  }
}

TEST_F(Episodes, ACopyIsNotBlamedForAStallThatHoldsItToo) {
  EXPECT_EQ(found_in(30,
                     [&](Second& now) {
                       if (!now.is_in(10, 14)) return now.commit(db_, 20, 1e5);
                       if (now.number == 10)
                         now.slices["sda"].rows.push_back({backup_, Op::write, {12, 12 << 20}});
                       if (now.number == 13) {
                         now.slices["sda"].rows.push_back({backup_, Op::write, {0, 0, 12, 48e9}});
                         now.slices["sda"].slowest_ns = 4e9;
                       }
                       now.hang(db_, WaitReason::sync, (now.number - 9) * 1e9);
                     }),
            "sda 10-14 stall; ");
}

TEST_F(Episodes, ACopyIsNotBlamedForOneStuckRequestThatItPassesAtFullSpeed) {
  EXPECT_EQ(found_in(30,
                     [&](Second& now) {
                       if (!now.is_in(10, 16)) return now.commit(db_, 20, 1e5);
                       if (now.number == 10)
                         now.slices["sda"].rows.push_back({db_, Op::write, {1, 8192}});
                       now.send(backup_, Op::write, 4, kOneMiB, kOneMs);
                       now.hang(db_, WaitReason::sync, (now.number - 9) * 1e9);
                     }),
            "sda 10-16 stall; ");
}

TEST_F(Episodes, ASecondCopyIsToldByItsPidEvenWithOneParentAndFolderOnASaturatedDrive) {
  EXPECT_EQ(found_in(30,
                     [&](Second& now) {
                       const int copies = now.is_in(10, 15) ? 12 : 1;
                       for (int i = 0; i < copies; ++i)
                         now.commit(made_process("db", 41 + i, "/db/wal/0001", 40),
                                    900.0 / copies + i, copies * kOneMs);
                     }),
            "sda 10-15 syncs 52; ");
  EXPECT_EQ(first().culprits[0].processes, 11);
  EXPECT_EQ(first().victim_count, 1);
}

TEST_F(Episodes, WhoSyncsItsSiblingsPagesAnswersForThem) {
  const SourceRef backend = made_process("db", 41, "/db/base/7", 40);
  const SourceRef checkpointer = made_process("db", 45, "/db/base/7", 40);
  EXPECT_EQ(found_in(30,
                     [&](Second& now) {
                       now.commit(db_, 100, (now.is_in(10, 13) ? 7 : 1) * kOneMs);
                       if (!now.is_in(10, 13)) return;
                       now.send(backend, Op::write, 5000, 8192, 20 * kOneMs);
                       now.wait(checkpointer, WaitReason::sync, 3, 300 * kOneMs);
                     }),
            "sda 10-13 load 45; ");
  EXPECT_EQ(first().victim_count, 1);
}

TEST_F(Episodes, ADriveMayTakeALoadAtOnceAndBeSlowAfterwards) {
  EXPECT_EQ(found_in(30,
                     [&](Second& now) {
                       now.commit(db_, 40, kOneMs);
                       if (now.number == 10) now.send(backup_, Op::write, 400, kOneMiB, kOneMs);
                       if (now.number == 11) now.commit(db_, 1, 600 * kOneMs);
                     }),
            "sda 11-12 load 77; ");
  EXPECT_DOUBLE_EQ(first().culprits[0].rate.bytes * (1 + first().lead_ns / 1e9), 400 * kOneMiB);
}

TEST_F(Episodes, AFreezeNamesWhoFrozeAndCountsAProcessOnce) {
  EXPECT_EQ(found_in(30,
                     [&](Second& now) {
                       if (now.number == 8)
                         now.wait(made_process("fsfreeze", 60, ""), WaitReason::other, 1,
                                  20 * kOneMs, "")
                             .function = kFreezingFunction;
                       if (!now.is_in(10, 13)) return now.commit(db_, 100, kOneMs);
                       now.hang(db_, WaitReason::freeze, (now.number - 9) * 1e9).holder =
                           made_process("fsfreeze", 61, "");
                       now.hang(made_process("db", 41, "/db/base/7", 40), WaitReason::freeze, 1e9)
                           .times.overlap_ns = 1e9;
                     }),
            "sda 10-13 freeze 60; ");
  EXPECT_DOUBLE_EQ(first().harm_ns, 3e9);
}

TEST_F(Episodes, LocksAndLimitsAreToldByTheWaits) {
  const SourceRef moved({"db", "db", "/db/wal/0002", "/limited", db_->identity});
  EXPECT_EQ(found_in(60,
                     [&](Second& now) {
                       now.commit(now.number < 40 ? db_ : moved, 20, kOneMs);
                       if (now.is_in(10, 12))
                         now.wait(db_, WaitReason::lock, 2, 400 * kOneMs).holder = backup_;
                       if (now.is_in(25, 29)) {
                         now.wait(db_, WaitReason::dirty_limit, 20, 30 * kOneMs);
                         back_up(now);
                       }
                       if (now.is_in(40, 45))
                         now.wait(moved, WaitReason::cgroup_limit, 20, 40 * kOneMs);
                     }),
            "sda 10-12 lock 77; sda 25-29 dirty_limit 77; sda 40-45 cgroup_limit; ");
}

TEST_F(Episodes, TheProcessorAndTheReferenceCanClearTheDrive) {
  EXPECT_EQ(found_in(40,
                     [&](Second& now) {
                       now.commit(db_, 100,
                                  (now.is_in(10, 13) || now.is_in(25, 28) ? 5 : 1) * kOneMs);
                       now.slices["sda"].cpu_wait_ns = now.is_in(10, 13) ? 3e6 : 1e4;
                       now.slices["sda"].judged_weight = 10;
                     }),
            "sda 10-13 cpu; sda 25-28 unknown; ");
}

TEST_F(Episodes, CulpritsShareByTheirLoadAndTheJournalFollowsThem) {
  EXPECT_EQ(
      found_in(20,
               [&](Second& now) {
                 now.commit(db_, 100, (now.is_in(10, 13) ? 5 : 1) * kOneMs);
                 if (!now.is_in(10, 13)) return;
                 back_up(now);
                 now.send(made_process("small", 78, "/s"), Op::write, 100, kOneMiB, kOneMs);
                 now.send(SourceRef({"[journal]", "", "[metadata]"}), Op::write, 900, 4096, kOneMs);
               }),
      "sda 10-13 load 77,78; ");
  EXPECT_NEAR(first().culprits[0].share, 0.75, 1e-9);
}

}  // namespace
}  // namespace flashcast::history
