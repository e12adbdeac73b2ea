#include "agent/capture/request_matcher.h"

#include <fmt/core.h>
#include <gtest/gtest.h>
#include <rapidcheck.h>

#include <set>

namespace flashcast::testing {
namespace {

/// Feeds a matcher, ten nanoseconds apart, and tells what came out in short words.
struct MatcherScript {
  RequestMatcher matcher;
  std::vector<Event> events;
  std::uint64_t time_ns = 0;
  std::uint16_t drops = 0;

  fc_event record(std::uint64_t request, fc_kind kind, fc_op op, std::uint32_t remaining) {
    return {time_ns += 10,        request, remaining, drops, static_cast<__u8>(kind),
            static_cast<__u8>(op)};
  }
  void issue(std::uint64_t request, fc_op op, std::uint32_t size, std::uint64_t sector = 8) {
    matcher.issue({record(request, FC_ISSUE, op, size), sector}, events);
  }
  void complete(std::uint64_t request, fc_op op, std::uint32_t remaining, std::uint32_t bytes,
                int status = 0) {
    matcher.complete({record(request, FC_COMPLETE, op, remaining), bytes, status}, events);
  }
  void requeue(std::uint64_t request, fc_op op, std::uint32_t remaining) {
    matcher.requeue(record(request, FC_REQUEUE, op, remaining), events);
  }

  [[nodiscard]] std::string told() const {
    std::string text;
    for (const Event& event : events) {
      if (const auto* issued = std::get_if<Issue>(&event)) {
        const Request& request = issued->request;
        text += fmt::format("{} {}@{} as {}; ", name_of(request.op), request.size, request.offset,
                            issued->slot);
      } else if (const auto* done = std::get_if<Completion>(&event)) {
        text += fmt::format("{} took {}{}; ", done->slot, done->latency_ns,
                            done->error != 0 ? fmt::format(" errno {}", done->error) : "");
      } else {
        text += fmt::format("{} unmatched; ", std::get<Unmatched>(event).slot);
      }
    }
    return text;
  }
};

class Matcher : public ::testing::Test, protected MatcherScript {};

TEST_F(Matcher, PairsByRequestNotBySector) {
  issue(1, FC_READ, 512);
  issue(2, FC_READ, 512);
  complete(2, FC_READ, 512, 512);
  complete(1, FC_READ, 512, 512);
  EXPECT_EQ(told(), "read 512@4096 as 0; read 512@4096 as 1; 1 took 10; 0 took 30; ");
}

TEST_F(Matcher, AFlushSequenceCountsItsWriteOnce) {
  issue(1, FC_WRITE, 4096);
  complete(1, FC_WRITE, 4096, 4096);
  issue(2, FC_SYNC, 0, ~std::uint64_t{0});
  complete(2, FC_SYNC, 0, 0);
  complete(1, FC_WRITE, 0, 0);  // The write again.
  complete(3, FC_WRITE, 0, 0);  // An empty carrier.
  EXPECT_EQ(told(), "write 4096@4096 as 0; 0 took 10; sync 0@0 as 0; 0 took 10; ");
}

TEST_F(Matcher, APartialCompletionAndRequeueMakeOneRequest) {
  issue(1, FC_READ, 8192);
  complete(1, FC_READ, 8192, 4096);
  requeue(1, FC_READ, 4096);
  issue(1, FC_READ, 4096, 16);
  complete(1, FC_READ, 4096, 4096);
  EXPECT_EQ(told(), "read 8192@4096 as 0; 0 took 40; ");
  EXPECT_EQ(matcher.requeues(), 1);
}

TEST_F(Matcher, ALostCompletionIsUnmatchedWhenTheRequestIsReused) {
  issue(1, FC_READ, 512);
  issue(1, FC_READ, 512);
  complete(1, FC_WRITE, 0, 0);  // Lost again, and now it is a flush's carrier.
  EXPECT_EQ(told(), "read 512@4096 as 0; 0 unmatched; read 512@4096 as 0; 0 unmatched; ");
}

TEST_F(Matcher, NothingIsPairedAcrossAGap) {
  issue(1, FC_READ, 512);
  drops = 2;  // Its completion, and the issue of an identical request.
  complete(1, FC_READ, 512, 512);
  EXPECT_EQ(told(), "read 512@4096 as 0; 0 unmatched; ");
}

TEST_F(Matcher, RetiresTheOldestBeyondWhatTheKernelHolds) {
  for (const int request : {1, 2, 3, 4}) issue(request, FC_READ, 512);
  events.clear();
  matcher.retire(35, 1, events);
  EXPECT_EQ(told(), "0 unmatched; 1 unmatched; ");
}

TEST_F(Matcher, ASlowSyncOrRequeuedRequestIsNotHeldAgainstTheKernelsCount) {
  issue(1, FC_SYNC, 0);
  issue(2, FC_READ, 512);
  requeue(2, FC_READ, 512);
  issue(3, FC_READ, 512);
  events.clear();
  matcher.retire_counted(100, 0, events);
  EXPECT_EQ(told(), "2 unmatched; ");
}

TEST_F(Matcher, ErrorsBecomeErrnoOnOldAndNewKernels) {
  for (const int status : {7, -EIO, 200}) {
    issue(1, FC_OTHER, 512, 77);
    complete(1, FC_OTHER, 512, 0, status);
  }
  EXPECT_EQ(told(),
            "other 512@0 as 0; 0 took 10 errno 61; other 512@0 as 0; 0 took 10 errno 5; "
            "other 512@0 as 0; 0 took 10 errno 5; ");
}

TEST(MatcherProperty, EveryIssueEndsOnceWhateverArrives) {
  EXPECT_TRUE(rc::check([] {
    MatcherScript script;
    for (const int step : *rc::gen::container<std::vector<int>>(
             300, rc::gen::resize(100, rc::gen::inRange(0, 2000)))) {
      const auto op = static_cast<fc_op>(step / 4 % 2);
      const std::uint32_t size = 512U << (step / 8 % 2);
      const int action = step / 16 % 25;
      if (action < 10) script.issue(step % 4, op, size);
      if (action >= 10 && action < 20) script.complete(step % 4, op, size, 512);
      if (action >= 20 && action < 24) script.requeue(step % 4, op, size);
      if (action == 24) ++script.drops;
    }
    script.matcher.retire(1'000'000, 0, script.events);
    std::set<Slot> open;
    for (const Event& event : script.events) {
      if (const auto* issue = std::get_if<Issue>(&event)) {
        RC_ASSERT(open.insert(issue->slot).second);
      } else {
        const auto* done = std::get_if<Completion>(&event);
        RC_ASSERT(open.erase(done != nullptr ? done->slot : std::get<Unmatched>(event).slot) == 1U);
      }
    }
    RC_ASSERT(open.empty());
  }));
}

}  // namespace
}  // namespace flashcast::testing
