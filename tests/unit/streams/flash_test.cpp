#include <gtest/gtest.h>
#include <rapidcheck.h>

#include <cmath>
#include <random>
#include <set>

#include "model/streams/timing.h"
#include "tests/support/writes.h"
#include "tools/streams/simulation.h"

namespace flashcast::streams {
namespace {

using testing::skewed_writes;
using testing::workload_of;

double amplification(const PageTrace& workload, const FlashGeometry& drive,
                     const char* policy = "none", std::uint64_t one_in = 1) {
  return simulate(workload, drive, {drive, one_in}, PolicySpec::parse(policy))
      .counts.write_amplification();
}

/// Desnoyers, "Analytic Models of SSD Write Performance": greedy cleaning of uniform writes is like
/// cleaning the oldest block with a little more spare space.
double analytic_amplification(double spare, double block_pages) {
  const double stretch = 1 + 1 / (2 * block_pages);
  const double size = (1 + spare) * stretch;
  double live = 0;  // The root below 1 of live = exp(-size (1 - live)).
  for (int step = 0; step < 10'000; ++step) live = std::exp(-size * (1 - live));
  return 1 / (1 - live) / stretch;
}

TEST(Flash, UniformWritesCostWhatTheFormulaSays) {
  EXPECT_NEAR(analytic_amplification(0.25, 256), 2.67, 0.01);
  const PageTrace uniform = workload_of(skewed_writes(1 << 18, 1 << 20, 0.1));
  for (const auto& [spare, block_pages] : {std::pair{0.25, 256U}, {0.10, 64U}, {0.5, 100U}}) {
    const double expected = analytic_amplification(spare, block_pages);
    EXPECT_NEAR(amplification(uniform, {1 << 18, 8, spare, block_pages}), expected,
                0.05 * expected);
  }
}

TEST(Flash, SequentialWritesAreNeverCopied) {
  testing::PageRequests requests;
  for (std::uint64_t i = 0; i < 4096; ++i)
    requests.push_back({0, i * 64 % 65536, 64, 0, Op::write});
  for (const char* policy : {"none", "sfr", "auto", "oracle"})
    EXPECT_EQ(amplification(workload_of(requests), {65536}, policy), 1) << policy;
}

TEST(Flash, DiscardedSpaceActsAsSpare) {
  testing::PageRequests requests = skewed_writes(1 << 17, 1 << 19, 0.1);
  requests.insert(requests.begin(), {0, 1 << 17, 1 << 15, 0, Op::discard});
  const double expected = analytic_amplification(1.25 * 1.1 - 1, 64);
  EXPECT_NEAR(amplification(workload_of(requests), {5 << 15, 8, 0.1, 64}), expected,
              0.05 * expected);
}

TEST(Flash, CostBenefitBeatsGreedyOnSkewedWrites) {
  const PageTrace skewed = workload_of(skewed_writes(1 << 15, 1 << 20, 0.9));
  EXPECT_LT(amplification(skewed, {1 << 15, 8, 0.1, 32, Cleaning::cost_benefit}),
            0.95 * amplification(skewed, {1 << 15, 8, 0.1, 32}));
}

TEST(Flash, NoLivePageIsEverLost) {
  EXPECT_TRUE(rc::check([](bool greedy, std::uint32_t seed) {
    const FlashGeometry drive{*rc::gen::inRange<std::uint64_t>(1, 600), *rc::gen::inRange(1U, 17U),
                              *rc::gen::element(0.001, 0.1, 1.0), *rc::gen::inRange(1U, 40U),
                              greedy ? Cleaning::greedy : Cleaning::cost_benefit};
    Flash flash(drive);
    std::vector<bool> live(drive.pages, true);
    std::minstd_rand random(seed);
    for (int step = 0; step < 1500; ++step) {
      const std::uint64_t page = random() % drive.pages;
      const auto pages = static_cast<std::uint32_t>(std::min(1 + random() % 9, drive.pages - page));
      const bool discards = random() % 16 == 0;
      flash.apply(streams::PageRun{
          page, pages, discards ? PageRun::kDiscard : static_cast<std::uint32_t>(random() % 20)});
      for (std::uint64_t i = page; i < page + pages; ++i) live[i] = !discards;
    }
    const std::uint32_t physical = Flash::blocks_for(drive) * drive.block_pages;
    std::vector<int> copies(drive.pages);
    for (std::uint32_t place = 0; place < physical; ++place) {
      const std::uint32_t page = flash.page_at(place);
      if (page == Flash::kNowhere) continue;
      ++copies.at(page);
      RC_ASSERT(flash.place_of(page) == place);
    }
    RC_ASSERT(copies == std::vector<int>(live.begin(), live.end()));
    // No page is programmed twice without an erase.
    const Flash::Counts counts = flash.counts();
    RC_ASSERT(drive.pages + counts.written + counts.copied <=
              physical + counts.erased * drive.block_pages);
  }));
}

TEST(AddressSample, ASixteenthIsWithinATenthOfTheWhole) {
  const FlashGeometry drive{1 << 19, 8, 0.1, 64};
  for (const auto& [hot_share, size] : {std::pair{0.1, 1U}, {0.8, 4U}}) {
    const PageTrace workload =
        workload_of(skewed_writes(drive.pages, (1 << 21) / size, hot_share, size));
    for (const char* policy : {"none", "oracle"}) {
      const double whole = amplification(workload, drive, policy);
      EXPECT_NEAR(amplification(workload, drive, policy, 16), whole, 0.1 * whole) << policy << size;
    }
  }
}

TEST(AddressSample, GivesEachSampledPageOnePlaceHoweverItIsWritten) {
  EXPECT_TRUE(rc::check([] {
    const FlashGeometry drive{*rc::gen::inRange<std::uint32_t>(1, 3000), 8, 0.1,
                              *rc::gen::inRange(1U, 70U)};
    const AddressSample sample(drive, *rc::gen::inRange(1U, 9U));
    std::vector<streams::PageRun> at_once;
    std::vector<streams::PageRun> singly;
    sample.project({0, static_cast<std::uint32_t>(drive.pages), 0}, at_once);
    for (std::uint64_t page = 0; page < drive.pages; ++page) sample.project({page, 1, 0}, singly);
    std::size_t next = 0;
    for (const streams::PageRun& run : at_once) {
      for (std::uint64_t page = run.page; page < run.page + run.pages; ++page, ++next)
        RC_ASSERT(singly.at(next).page == page && page == next);
    }
    RC_ASSERT(next == singly.size() && next <= sample.drive().pages);
  }));
}

TEST(Compactor, NumbersTheWrittenPagesInOrder) {
  EXPECT_TRUE(rc::check([](const std::vector<std::pair<std::uint8_t, std::uint8_t>>& writes,
                           std::uint8_t first, std::uint8_t length) {
    Compactor compactor;
    std::set<std::uint64_t> pages;
    for (const auto& [page, size] : writes) {
      compactor.note_write({0, page, size % 7U + 1, 0, Op::write});
      for (unsigned i = 0; i <= size % 7U; ++i) pages.insert(page + i);
    }
    RC_ASSERT(compactor.finish() == pages.size());
    const auto below = [&](std::uint64_t page) -> std::uint64_t {
      return std::distance(pages.begin(), pages.lower_bound(page));
    };
    const PageRequest discard = compactor.compacted({0, first, length, 0, Op::discard});
    RC_ASSERT(discard.page == below(first) &&
              discard.page + discard.pages == below(first + length));
  }));
}

TEST(InPages, WritesRoundOutwardAndDiscardsInward) {
  const auto pages = [](Op op, std::uint16_t flags = 0) {
    const auto request = in_pages({0, 4608, 12288, 0, op, flags}).value_or(PageRequest{});
    return std::tuple(request.op, request.page, request.pages);
  };
  EXPECT_EQ(pages(Op::write), std::tuple(Op::write, 1, 4));
  EXPECT_EQ(pages(Op::other, request_flag::kPassthroughWrite), std::tuple(Op::write, 1, 4));
  EXPECT_EQ(pages(Op::discard), std::tuple(Op::discard, 2, 2));
  EXPECT_EQ(pages(Op::write, request_flag::kZeroes), std::tuple(Op::discard, 2, 2));
  EXPECT_FALSE(in_pages({0, 0, 4096, 0, Op::other}));
  EXPECT_FALSE(in_pages({0, 512, 4096, 0, Op::discard}));
}

TEST(Timing, AReadWaitsBehindTheCleaningThatAWriteCaused) {
  Timing timing(256, 1);
  timing.add({0, 0, 1, 0, Op::write}, {1, 100, 1});
  timing.add({100'000, 0, 1, 0, Op::read}, {1, 100, 1});
  const double write_ns = 2000 + 100 * 3000 + 256 * 400;
  EXPECT_EQ(timing.latency().sum_ns(), (write_ns + 15'000) + (write_ns - 100'000 + 1000 + 70'000));
  EXPECT_DOUBLE_EQ(timing.bytes_per_second(), 8192e9 / (write_ns + 1000));
}

}  // namespace
}  // namespace flashcast::streams
