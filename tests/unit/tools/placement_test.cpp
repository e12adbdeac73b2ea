#include <rapidcheck.h>

#include <algorithm>
#include <random>

#include "model/placement/hints.h"
#include "model/placement/ledger.h"
#include "tests/unit/support.h"
#include "tools/place/curve_fit.h"
#include "tools/place/offline.h"

namespace flashcast::placement {
namespace {

constexpr Curve kSteep{4, 0, 0.5, 0, -12};

struct RandomPool {
  RandomPool(unsigned seed, std::size_t drive_count, std::size_t workload_count) {
    std::mt19937 random(seed);
    const auto up_to = [&](double most) {
      return std::uniform_real_distribution(most / 20, most)(random);
    };
    for (std::size_t i = 0; i < drive_count; ++i) {
      const Drive member{"",       up_to(500), up_to(2000), up_to(900),
                         up_to(1), up_to(9e5), up_to(5e4),  kSteep};
      drives.push_back(random() % 3 == 0 ? raid_of(member, std::array{0, 1, 5}[random() % 3], 4)
                                         : member);
    }
    for (std::size_t i = 0; i < workload_count; ++i) {
      workloads.push_back({"", 20.0 * static_cast<double>(i) / static_cast<double>(drive_count),
                           up_to(200), up_to(600), up_to(1), random() % 8 == 0 ? 0 : up_to(300),
                           up_to(1)});
    }
  }

  /// Summed afresh from the assignments.
  [[nodiscard]] bool keeps_limits(const Plan& plan, double share) const {
    std::vector<std::array<double, 2>> used(plan.pool.size());
    for (std::size_t i = 0; i < workloads.size(); ++i) {
      if (!plan.drives[i]) continue;
      const Workload& each = workloads[i];
      const Drive& drive = *plan.pool[*plan.drives[i]].drive;
      auto& [space, iops] = used[*plan.drives[i]];
      space += each.size_gb;
      iops +=
          each.iops * each.write_ratio * drive.write_penalty + each.iops * (1 - each.write_ratio);
      if (space > share * drive.capacity_gb || iops > share * drive.iops) return false;
    }
    return std::ranges::count(plan.drives, std::optional<std::size_t>()) ==
           std::ssize(plan.unplaced);
  }

  std::vector<Drive> drives;
  std::vector<Workload> workloads;
};

TEST(Placement, NoPolicyExceedsALimitAndTheSearchNeverLosesToAlgorithm2) {
  EXPECT_TRUE(rc::check([](unsigned seed) {
    const RandomPool pool(seed, 1 + seed % 4, seed / 4 % 8);
    const Rules rules{.most_space = 0.9, .most_iops = 0.9, .warm_up = seed % 5 == 0};
    const Plan best = place_best(pool.drives, pool.workloads, rules).value();
    RC_ASSERT(pool.keeps_limits(best, 0.9));
    for (std::size_t policy = 0; policy < kPolicyNames.size(); ++policy) {
      const Plan plan =
          place_online(pool.drives, pool.workloads, static_cast<PlacementPolicy>(policy), rules);
      RC_ASSERT(pool.keeps_limits(plan, 0.9) && plan.unplaced.size() >= best.unplaced.size());
    }
    const Plan zoned = size_by_zones(pool.drives, pool.workloads, rules);
    const Plan improved = improve(zoned, pool.drives, pool.workloads, rules);
    RC_ASSERT(pool.keeps_limits(zoned, 0.9) && pool.keeps_limits(improved, 0.9));
    RC_ASSERT(total_bill(improved.pool).per_gb() <= total_bill(zoned.pool).per_gb());
  }));
}

/// Yang et al.'s figure for a policy, from the whole pool with the workload on `chosen`.
double slow_score(const std::vector<Tenancy>& before, std::size_t chosen, const Workload& workload,
                  PlacementPolicy policy) {
  std::vector<Tenancy> pool = before;
  pool[chosen].reserve(workload);
  pool[chosen].start(workload, workload.arrival_day);
  const Bill bill = total_bill(pool);
  const auto balance = [&](double Tenancy::*used, double Drive::*limit) {
    const auto count = static_cast<double>(pool.size());
    double mean = 0;
    double variance = 0;
    for (const Tenancy& each : pool) mean += each.*used / each.drive->*limit / count;
    for (const Tenancy& each : pool)
      variance += std::pow(each.*used / each.drive->*limit - mean, 2) / count;
    return (1 - workload.write_ratio) * (3 * std::sqrt(variance) / mean - mean);
  };
  const double perf = 5 * workload.write_ratio * bill.per_gb() / total_bill(before).per_gb() +
                      balance(&Tenancy::size_gb, &Drive::capacity_gb) +
                      balance(&Tenancy::iops, &Drive::iops);
  const Tenancy& old = before[chosen];
  return std::array{
      bill.per_gb(),
      bill.cost,
      bill.cost / bill.days,
      perf,
      old.wear_gb_per_day() * (workload.arrival_day - old.epoch_day) - old.remaining_gb(),
      pool[chosen].write_amplification(),
      old.rate,
      static_cast<double>(old.workloads)}[static_cast<std::size_t>(policy)];
}

TEST(Placement, EachPolicyChoosesAsASumOverTheWholePoolWould) {
  const Rules rules{.warm_up = false};
  // The larger pool is scored in single precision.
  for (const auto& [drives, workloads] : {std::pair{6, 40}, {1030, 4}}) {
    RandomPool pool(drives, drives, workloads);
    pool.workloads[0] = {"", 0, 1, 1, 1, 50, 0, 0};
    for (std::size_t number = 0; number < kPolicyNames.size(); ++number) {
      const auto policy = static_cast<PlacementPolicy>(number);
      const Plan plan = place_online(pool.drives, pool.workloads, policy, rules);
      for (std::size_t i = 1; i<pool.workloads.size(); i += drives> 100 ? 2 : 1) {
        const Workload& workload = pool.workloads[i];
        const std::vector<Tenancy> before =
            place_online(pool.drives, std::span(pool.workloads).first(i), policy, rules).pool;
        double least = HUGE_VAL;
        for (std::size_t d = 0; d < before.size(); ++d) {
          if (before[d].has_space(workload) && before[d].has_iops(workload) &&
              before[d].is_alive(workload.arrival_day))
            least = std::min(least, slow_score(before, d, workload, policy));
        }
        ASSERT_EQ(plan.drives[i].has_value(), !std::isinf(least));
        if (!plan.drives[i]) continue;
        EXPECT_NEAR(slow_score(before, *plan.drives[i], workload, policy), least,
                    1e-5 * std::abs(least))
            << kPolicyNames[number];
      }
    }
  }
}

TEST(Placement, TheGenericCurveIsTheSimulatorsOwn) {
  const Curve fitted = fit_curve(simulate_curve(0.10));
  for (const double ratio : {0.0, 0.3, 0.6, 0.9, 1.0})
    EXPECT_NEAR(kGenericCurve.at(ratio), fitted.at(ratio), 0.01);
}

TEST(Placement, TheDetectorFollows32StreamsWithGapsOfUpTo128KiB) {
  const auto sequential_share = [](std::uint64_t streams, std::uint64_t stride,
                                   std::uint64_t writes) {
    LongRunDetector detector;
    std::uint64_t found = 0;
    for (std::uint64_t i = 0; i < streams * writes; ++i)
      found += detector.add((i % streams << 32) + i / streams * stride, 4096);
    return static_cast<double>(found) / static_cast<double>(streams * writes * 4096);
  };
  EXPECT_EQ(sequential_share(32, 4096, 257), 1);
  EXPECT_EQ(sequential_share(33, 4096, 257), 0);
  EXPECT_EQ(sequential_share(1, 4096, 256), 0) << "it must cover more than 1 MiB";
  EXPECT_EQ(sequential_share(1, 2048, 400), 0) << "what overlaps counts once";
  EXPECT_EQ(sequential_share(1, 33UL * 4096, 300), 1);
  EXPECT_EQ(sequential_share(1, 34UL * 4096, 300), 0);
}

TEST(Placement, TheDetectorAgreesWithAPlainListOfStreams) {
  struct Stream {
    std::uint64_t start, size, end, covered, uncounted;
  };
  std::mt19937_64 random(1);
  std::vector<Stream> latest_first;
  std::array<std::uint64_t, 36> heads{};
  // Pairs of them are 16 TiB apart, which 32 bits of pages cannot tell.
  for (std::size_t i = 0; i < heads.size(); ++i) heads[i] = (i % 2 << 44) + (i / 2 << 26);
  LongRunDetector detector;
  std::uint64_t total = 0;
  for (int i = 0; i < 50'000; ++i) {
    const std::uint64_t size = 512 * (1 + random() % 512);
    std::uint64_t& head = heads[random() % heads.size()];
    const std::uint64_t offset = head + 512 * (random() % 270);
    head = offset + size;
    auto found = std::ranges::find_if(latest_first, [&](const Stream& stream) {
      return offset >= stream.start && offset <= stream.start + stream.size + (128 << 10);
    });
    Stream stream = found == latest_first.end() ? Stream{} : *found;
    if (found != latest_first.end()) latest_first.erase(found);
    const std::uint64_t end = std::max(head, stream.end);
    stream = {offset, size, end, stream.covered + end - std::max(offset, stream.end),
              stream.uncounted + size};
    const std::uint64_t expected =
        stream.covered > 1 << 20 ? std::exchange(stream.uncounted, 0) : 0;
    latest_first.insert(latest_first.begin(), stream);
    latest_first.resize(std::min<std::size_t>(latest_first.size(), 32));
    ASSERT_EQ(detector.add(offset, size), expected) << i;
    total += expected;
  }
  EXPECT_GT(total, 1 << 30);
}

TEST(Placement, TheSketchCountsDistinctPages) {
  for (const std::uint64_t pages : {1, 300, 10'000, 14'000, 3'000'000}) {
    WorkingSetSketch<> sketch;
    for (std::uint64_t i = 0; i < 2 * pages; ++i) sketch.add(i % pages * 3 * 4096, 4096);
    EXPECT_NEAR(sketch.bytes() / 4096 / static_cast<double>(pages), 1, 0.05) << pages;
  }
}

TEST(Placement, WearIsSummedByEpochAndCgroupsStayBounded) {
  Ledger ledger;
  const auto name_of = [](std::uint64_t id) { return "/" + std::to_string(id % 1000); };
  const auto write = [&](std::uint64_t cgroup, std::uint64_t stride) {
    for (std::uint64_t i = 0; i < 1000; ++i)
      ledger.observe(std::array{Event{Issue{{0, i * stride, 1'000'000, cgroup, Op::write}}}});
    ledger.close_epoch(kSteep, name_of);
  };
  write(1, 1'000'000);
  ledger = Ledger::parse(ledger.serialize());
  write(1001, 9'000'000);
  EXPECT_DOUBLE_EQ(ledger.worn_gb(), 1 + 4);
  ASSERT_EQ(ledger.entries().size(), 1) << "a cgroup that comes back under its name is the same";
  EXPECT_DOUBLE_EQ(ledger.entries().front().profile.workload("").sequential_ratio, 0.5);
  for (std::uint64_t cgroup = 2; cgroup < 80; ++cgroup) write(cgroup, 0);
  EXPECT_EQ(ledger.entries().size(), Ledger::kMostProfiles + 1);
  EXPECT_DOUBLE_EQ(ledger.written_gb(), 80);
}

std::vector<MeasuredDrive> mixed_and_empty() {
  const Drive model{"a", 100, 1000, 500, 0.1, 5e5, 0, kSteep, "given", 1};
  std::vector<MeasuredDrive> drives{
      {model, {{{"log", 0, 1, 1, 1, 300, 1}}, {{"table", 0, 1, 1, 1, 300, 0}}}, true},
      {model, {}, true}};
  drives[1].name = "b";
  return drives;
}

TEST(Placement, AHintWaitsThreeRoundsAndThenOutlastsNoiseRoundItsThreshold) {
  const std::vector<MeasuredDrive> drives = mixed_and_empty();
  HintSettings settings;
  const double saving = HintKeeper(1).advise(drives, settings).moves.at(0).saving;
  HintKeeper keeper(3);
  std::string shown;
  // The two drives cost about 1,200, so the threshold is near 60.
  for (const double left : {90, 40, 10, 90, 90, 90, 40, 90, 40, 10, 40}) {
    settings.move_cost_per_gb = saving - left;
    shown += keeper.advise(drives, settings).moves.empty() ? '.' : 'x';
  }
  EXPECT_EQ(shown, ".....xxxx..");
}

TEST(Placement, AnEarlierChoiceThatIsNarrowlyBeatenStaysAndSaysSo) {
  std::vector<MeasuredDrive> drives(2, mixed_and_empty()[1]);
  drives[0].name = "a";
  drives[1].capex *= 1.001;
  drives[1].write_limit_gb *= 0.999;
  const std::string leader = HintKeeper(1).advise(drives, {}).best_drive;
  const std::string other = leader == "a" ? drives[1].name : "a";
  HintKeeper keeper(1);
  keeper.start_from(other);
  const Hints hints = keeper.advise(drives, {});
  EXPECT_EQ(hints.best_drive, other);
  EXPECT_NE(hints.best_reason.find(leader + " is ahead just now, but not by enough"),
            std::string::npos);
}

TEST(Placement, AHintEndsOnceItIsFollowed) {
  std::vector<MeasuredDrive> drives = mixed_and_empty();
  drives[1].workloads.push_back(drives[0].workloads[0]);
  drives[0].workloads[0].idle_seconds = 700;
  note_finished_moves(drives);
  EXPECT_EQ(drives[0].workloads.size(), 1);
  EXPECT_TRUE(HintKeeper(1).advise(drives, {}).moves.empty());
}

TEST(Placement, NoHintPointsToASlowFullOrUnhealthyDrive) {
  const auto is_hinted = [](const std::function<void(MeasuredDrive&)>& change) {
    std::vector<MeasuredDrive> drives = mixed_and_empty();
    drives[0].write_ns = drives[1].write_ns = 1000;
    change(drives[1]);
    const Hints hints = HintKeeper(1).advise(drives, {});
    EXPECT_EQ(hints.moves.empty(), hints.best_drive == "a");
    return !hints.moves.empty();
  };
  EXPECT_TRUE(is_hinted([](MeasuredDrive& drive) { drive.write_ns = 1400; }));
  EXPECT_FALSE(is_hinted([](MeasuredDrive& drive) { drive.write_ns = 1600; }));
  EXPECT_FALSE(is_hinted([](MeasuredDrive& drive) { drive.capacity_gb = 0.5; }));
  EXPECT_FALSE(is_hinted([](MeasuredDrive& drive) { drive.healthy = false; }));
}

}  // namespace
}  // namespace flashcast::placement
