#include <fmt/core.h>
#include <gtest/gtest.h>

#include <random>
#include <set>

#include "agent/collectors/requests/request_matcher.h"

namespace flashcast::testing {
namespace {

/// Feeds a matcher, ten nanoseconds apart, and tells what came out in short words.
class Matcher : public ::testing::Test {
 protected:
  /// Returns its time.
  std::uint64_t issue(std::uint64_t key, fc_op op = FC_READ, fc_kind kind = FC_ISSUE) {
    const fc_issue record{
        {time_ns_ += 10, key, 512, 0, static_cast<__u8>(kind), static_cast<__u8>(op)}, 8};
    matcher_.add(record.event, events_);
    return time_ns_;
  }
  void complete(std::uint64_t key, std::uint64_t issued_ns, int status = 0) {
    const fc_complete record{{time_ns_ += 10, key, static_cast<__u32>(status), 0, FC_COMPLETE},
                             issued_ns};
    matcher_.add(record.event, events_);
  }

  [[nodiscard]] std::string told() const {
    std::string text;
    for (const Event& event : events_) {
      if (const auto* issued = std::get_if<Issue>(&event)) {
        text += fmt::format("{}@{} as {}; ", name_of(issued->request.op), issued->request.offset,
                            issued->slot);
      } else if (const auto* done = std::get_if<Completion>(&event)) {
        text += fmt::format("{} took {}{}; ", done->slot, done->latency_ns,
                            done->error != 0 ? fmt::format(" errno {}", done->error) : "");
      } else if (const auto* adopted = std::get_if<Adopted>(&event)) {
        text += fmt::format("adopted {} bytes as {}; ", adopted->request.size, adopted->slot);
      } else if (const auto* sampled = std::get_if<SampledWrite>(&event)) {
        text +=
            fmt::format("sampled @{} after {}; ", sampled->request.offset, sampled->pages_between);
      } else {
        text += fmt::format("{} unmatched; ", std::get<Unmatched>(event).slot);
      }
    }
    return text;
  }

  static constexpr std::uint64_t kAddress = 0xFFFF888000001000;
  RequestMatcher matcher_{16};
  std::vector<Event> events_;
  std::uint64_t time_ns_ = 0;
};

TEST_F(Matcher, PairsByTagOrAddressAndNotBySector) {
  const std::uint64_t first = issue(1);
  complete(kAddress, issue(kAddress));
  complete(1, first);
  EXPECT_EQ(told(), "read@4096 as 0; read@4096 as 1; 1 took 10; 0 took 30; ");
}

TEST_F(Matcher, ALostCompletionIsUnmatchedWhenTheTagIsReused) {
  issue(1);
  complete(1, issue(1, FC_SYNC));
  EXPECT_EQ(told(), "read@4096 as 0; 0 unmatched; sync@0 as 0; 0 took 10; ");
}

TEST_F(Matcher, TheCompletionOfAnotherRequestWithTheTagIsNotPaired) {
  complete(1, issue(1) + 5);
  complete(2, 7);
  EXPECT_EQ(told(), "read@4096 as 0; ");
}

TEST_F(Matcher, AnAdoptedRequestEndsWithItsWholeLatencyAndASampleTakesNoSlot) {
  time_ns_ = 1000;
  issue(70, FC_WRITE, FC_SAMPLE);
  matcher_.adopt(3, {.issued_ns = 20, .bytes = 8192}, events_);
  complete(3, 20);
  EXPECT_EQ(told(), "sampled @4096 after 70; adopted 8192 bytes as 0; 0 took 1000; ");
}

TEST_F(Matcher, OnlyWhatLeftTheTableAndSentNoRecordIsGivenUp) {
  const std::array times{issue(0), issue(1), issue(2)};
  events_.clear();
  matcher_.doubt_all_but(std::array{RequestTable::Found{0, {times[0]}}});
  complete(1, times[1]);
  issue(1);
  matcher_.abandon_doubted(events_);
  EXPECT_EQ(told(), "1 took 20; read@4096 as 1; 2 unmatched; ");
}

TEST_F(Matcher, ErrorsBecomeErrnoOnOldAndNewKernels) {
  for (const int status : {-ENOSPC, 3, 99}) complete(1, issue(1), status);
  EXPECT_EQ(told(),
            "read@4096 as 0; 0 took 10 errno 28; read@4096 as 0; 0 took 10 errno 28; read@4096 as "
            "0; 0 took 10 errno 5; ");
}

TEST_F(Matcher, EveryIssueEndsOnceWhateverArrives) {
  std::mt19937_64 random(1);
  std::array<std::uint64_t, 32> issued{};
  for (int step = 0; step < 20'000; ++step) {
    const std::uint64_t key = random() % issued.size();
    if (random() % 2 == 0) issued[key] = issue(key);
    complete(key, issued[random() % 4 == 0 ? 0 : key]);
    if (random() % 100 == 0) matcher_.doubt_all_but({});
    if (random() % 100 == 0) matcher_.abandon_doubted(events_);
  }
  matcher_.abandon_all(events_);
  std::set<Slot> open;
  for (const Event& event : events_) {
    if (const auto* begun = std::get_if<Issue>(&event)) {
      ASSERT_TRUE(open.insert(begun->slot).second);
    } else {
      const auto* done = std::get_if<Completion>(&event);
      ASSERT_EQ(open.erase(done != nullptr ? done->slot : std::get<Unmatched>(event).slot), 1);
    }
  }
  EXPECT_TRUE(open.empty());
}

TEST(Overdue, OnlyOldRequestsBeyondTheKernelsCountAreGivenUp) {
  constexpr std::int64_t kSecond = 1'000'000'000;
  const auto at = [](std::uint64_t key, __u64 second, __u8 op, __u8 requeued = 0) {
    return RequestTable::Found{key,
                               {.issued_ns = second * kSecond, .op = op, .requeued = requeued}};
  };
  const std::array requests{at(0, 1, FC_SYNC), at(1, 2, FC_READ, 1), at(2, 3, FC_READ),
                            at(3, 4, FC_WRITE), at(4, 5, FC_READ)};
  const auto lost = [&](std::int64_t second, std::optional<std::uint64_t> kernel) {
    std::set<std::uint64_t> keys;
    for (const RequestTable::Found& found : overdue(requests, second * kSecond, kernel))
      keys.insert(found.key);
    return keys;
  };
  using Keys = std::set<std::uint64_t>;
  EXPECT_EQ(lost(5, 1), Keys{2});
  EXPECT_EQ(lost(5, 0), (Keys{2, 3}));  // The kernel does not count a sync or a requeued request.
  EXPECT_EQ(lost(20, 0).size(), 5);
  EXPECT_EQ(lost(20, 5), Keys{});
  EXPECT_EQ(lost(100, std::nullopt), Keys{});
  EXPECT_EQ(lost(200, 5).size(), 5);
}

}  // namespace

}  // namespace flashcast::testing
