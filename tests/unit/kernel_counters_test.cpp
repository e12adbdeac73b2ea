#include <gtest/gtest.h>

#include "agent/collectors/requests/kernel_counters.h"

namespace flashcast::testing {
namespace {

class InKernel : public ::testing::Test {
 protected:
  Counters update(std::int64_t second) {
    Counters grown;
    reader_.update(grown, second * 1'000'000'000);
    return grown;
  }

  std::vector<fc_counters> processors_{3};
  std::unique_ptr<fc_cgroups> cgroups_ = std::make_unique<fc_cgroups>();
  KernelCounters reader_{processors_, *cgroups_};
};

TEST_F(InKernel, ProcessorsAddUpAndABinMayWrapRound) {
  // The bin that ends at 2^13 ns.
  constexpr std::size_t kBin = (13 - FC_FIRST_OCTAVE) * 8 - 1;
  fc_counters& first = processors_[0];
  first.ops[FC_WRITE].completed = first.bins[FC_WRITE].latency[kBin] = 0xFFFFFFFE;
  update(1);
  for (fc_counters& processor : processors_) {
    processor.bins[FC_WRITE].latency[kBin] += 5;
    processor.ops[FC_WRITE].latency_ns += 40'000;
    processor.ops[FC_WRITE].issued += 6;
    processor.ops[FC_WRITE].completed += 5;
  }
  const Counters grown = update(2);
  const LatencyHistogram& measured = grown.interval.by_op[Op::write].measured;
  EXPECT_EQ(std::tuple(measured.count_up_to(12), measured.count_up_to(13), measured.sum_ns()),
            std::tuple(0, 15, 120'000));
  EXPECT_EQ(grown.requests.in_flight(), 3);
  EXPECT_EQ(update(3).interval.by_op[Op::write].measured.count(), 0);
}

TEST_F(InKernel, ALargeRequestJoinsItsCgroupsWorkingSetEvenAfterItWasCounted) {
  cgroups_->ids[5] = 78;
  processors_[1].cgroups[5].unreported = 1;
  EXPECT_EQ(update(1).unreported.at(0).pages.bytes(), 0);
  reader_.sketch({.key = 1000, .value = 25'600, .flags = 5, .kind = FC_EXTENT});
  EXPECT_NEAR(update(2).unreported.at(0).pages.bytes(), 100 << 20, 5 << 20);
  EXPECT_TRUE(update(3).unreported.empty());
}

TEST_F(InKernel, AnIdleCgroupsSlotPassesToAnotherWithNothingOfItsPast) {
  const auto write = [&](std::uint64_t cgroup, std::size_t cell) {
    cgroups_->ids[5] = cgroup + 1;
    cgroups_->sketches[5][cell] = 1;
    processors_[1].cgroups[5].unreported += 2;
  };
  write(77, 0);
  EXPECT_EQ(update(1).unreported.at(0).cgroup, 77);
  update(30);
  EXPECT_EQ(cgroups_->ids[5], 78);
  update(90);
  EXPECT_EQ(cgroups_->ids[5], 0);
  write(99, 1);
  const UnreportedLoad load = update(91).unreported.at(0);
  EXPECT_EQ(std::tuple(load.cgroup, load.requests, load.pages.ranks[0], load.pages.ranks[1]),
            std::tuple(99, 2, 0, 1));
}

}  // namespace

}  // namespace flashcast::testing
