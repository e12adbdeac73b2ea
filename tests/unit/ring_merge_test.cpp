#include <gtest/gtest.h>

#include <random>
#include <utility>

#include "agent/collectors/requests/ring_merge.h"

namespace flashcast::testing {
namespace {

/// A ring in plain memory, written as the kernel does: twice over.
struct MadeRing {
  static constexpr std::size_t kBytes = 4096;
  static constexpr std::size_t kRecordBytes = BPF_RINGBUF_HDR_SZ + sizeof(fc_complete);

  [[nodiscard]] bool has_room() const { return producer - consumer + kRecordBytes < kBytes; }

  /// Returns where it lies, unfinished.
  unsigned long reserve() {
    put(producer, std::uint64_t{sizeof(fc_complete) | BPF_RINGBUF_BUSY_BIT});
    return std::exchange(producer, producer + kRecordBytes);
  }
  void commit(unsigned long position, const fc_event& event) {
    put(position + BPF_RINGBUF_HDR_SZ, event);
    put(position, std::uint64_t{sizeof(fc_complete)});
  }
  void put(unsigned long position, const auto& value) {
    for (std::size_t i = 0; i < sizeof(value); ++i)
      data[(position + i) % kBytes] = data[(position + i) % kBytes + kBytes] =
          reinterpret_cast<const std::byte*>(&value)[i];
  }
  RingView view() { return {&consumer, &producer, data.data(), kBytes - 1}; }

  unsigned long consumer = 0;
  unsigned long producer = 0;
  alignas(8) std::array<std::byte, 2 * kBytes> data{};
};

TEST(RingMerge, LeavesLaterRecordsAndWaitsForAnUnfinishedOne) {
  std::array<MadeRing, 2> rings;
  const std::array views{rings[0].view(), rings[1].view()};
  const auto times_until = [&](std::uint64_t until_ns) {
    std::vector<std::uint64_t> times;
    for (RingMerge merge(views, until_ns); const fc_event* event = merge.next();)
      times.push_back(event->time_ns);
    return times;
  };
  const unsigned long unfinished = rings[0].reserve();
  for (const std::uint64_t time_ns : {10, 30, 50}) rings[1].commit(rings[1].reserve(), {time_ns});
  EXPECT_TRUE(times_until(100).empty());
  EXPECT_TRUE(RingMerge(views, 100).is_held_up());
  rings[0].commit(unfinished, {20});
  EXPECT_EQ(times_until(50), (std::vector<std::uint64_t>{10, 20, 30}));
  EXPECT_EQ(times_until(51), std::vector<std::uint64_t>{50});
  EXPECT_EQ(rings[1].consumer, rings[1].producer);
}

// Chains of events, in which each causes the next, hop between rings. A writer can be held up at
// any of its three steps, while others pass it.
TEST(RingMerge, NoEventComesBeforeItsCause) {
  struct Chain {
    int step = 0;
    fc_event event{};
    MadeRing* ring = nullptr;
    unsigned long position = 0;
  };
  std::mt19937_64 random(1);
  std::array<MadeRing, FC_MAX_SHARDS> rings;
  std::vector<RingView> views;
  views.reserve(rings.size());
  for (MadeRing& ring : rings) views.push_back(ring.view());
  std::array<Chain, 6> chains;
  std::array<std::uint32_t, 6> next_read{};
  for (std::uint64_t now_ns = 1; now_ns < 600'000; ++now_ns) {
    const std::size_t number = random() % chains.size();
    auto& [step, event, ring, position] = chains[number];
    if (step == 0) {
      event.time_ns = now_ns;
      event.key = number;
      ring = &rings[random() % (now_ns % 2 == 0 ? 2 : rings.size())];
      ++step;
    } else if (step == 1 && ring->has_room()) {
      position = ring->reserve();
      ++step;
    } else if (step == 2) {
      ring->commit(position, event);
      ++event.value;
      step = 0;
    }
    if (random() % 50 != 0) continue;
    for (RingMerge merge(views, now_ns - random() % 10); const fc_event* read = merge.next();)
      ASSERT_EQ(read->value, next_read[read->key]++);
  }
  for (const std::uint32_t count : next_read) EXPECT_GT(count, 30'000);
}

}  // namespace

}  // namespace flashcast::testing
