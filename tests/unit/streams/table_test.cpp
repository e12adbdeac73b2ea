#include <fcntl.h>
#include <flashcast/streams.h>
#include <gtest/gtest.h>
#include <unistd.h>

#include <random>
#include <set>

#include "daemon/stages/streams/stream_table_writer.h"
#include "tests/support/writes.h"

namespace flashcast::streams {
namespace {

/// The daemon's side, on one thread.
class Advised {
 public:
  Advised(const char* policy, const char* parameters = "")
      : state_({16384, 8, 0.1, 16}, PolicySpec::parse(policy, parameters)) {
    for (const PageRequest& request : testing::skewed_writes(16384, 1 << 16, 0.9, 2))
      write(request);
  }

  std::vector<streams::PageRun> write(const PageRequest& request) {
    std::vector<streams::PageRun> placed;
    state_.advisor.place(state_.tracker.add(request), placed);
    writer->update(state_, request.page, request.pages);
    if (state_.advisor.batch_is_full()) {
      state_.trials->run(state_.advisor.take_batch());
      state_.advisor.adopt(state_.trials->verdict());
    }
    writer->refresh(&state_);
    return placed;
  }

  ScratchDirectory folder;
  std::optional<StreamTableWriter> writer{std::in_place, folder.path(), "sda"};
  client::StreamTable table{"/dev/sda", folder.path()};

 private:
  AdviceState state_;
};

TEST(StreamTable, GivesEachPageTheStreamThatWasSimulated) {
  for (const auto& [policy, parameters] :
       {std::pair{"lifetime", ""}, {"lifetime", "chunk_size=64"}, {"sfr", "chunk_size=128"}}) {
    Advised advised(policy, parameters);
    std::set<unsigned> used;
    std::uint64_t next = 0;
    int step = 0;
    for (PageRequest request : testing::skewed_writes(16000, 3000, 0.7, 5, 3)) {
      if (++step % 4 == 0) request.page = next;
      next = request.page + request.pages;
      std::vector<unsigned> asked{advised.table.look_up(request.page * 4096, request.pages * 4096)};
      for (std::uint64_t page = request.page + 1; page < next; ++page)
        asked.push_back(advised.table.look_up_part(page * 4096));
      std::vector<unsigned> placed;
      for (const streams::PageRun& run : advised.write(request))
        placed.resize(placed.size() + run.pages, run.value + 1);
      // Until then, the table has seen other writes than the daemon.
      if (step > 8) {
        ASSERT_EQ(asked, placed) << policy << ' ' << parameters << " at " << step;
      }
      used.insert(placed[0]);
    }
    EXPECT_GT(used.size(), 2);
  }
}

TEST(StreamTable, PutsHotDataFirstOnADriveWithFewerStreams) {
  for (const char* policy : {"lifetime", "sfr"}) {
    Advised advised(policy, policy[0] == 's' ? "chunk_size=8" : "");
    std::array<unsigned, 2> sums{};
    for (std::uint64_t page = 0; page < 1000; page += 2) {
      sums[0] += advised.table.stream_at(page * 4096, 2);
      sums[1] += advised.table.stream_at((8000 + page) * 4096, 2);
    }
    EXPECT_NEAR(sums[0], 500, 50) << policy;
    EXPECT_NEAR(sums[1], 1000, 100) << policy;
  }
}

TEST(StreamTable, GivesNoStreamWithoutADaemonOrBeyondTheTable) {
  Advised advised("lifetime");
  EXPECT_EQ(advised.table.advice().streams, 8);
  EXPECT_EQ(advised.table.look_up(~std::uint64_t{0} - 8192, 4096), 0);
  EXPECT_EQ(advised.table.look_up(0, 4096, 0), 0);
  advised.writer.reset();
  EXPECT_EQ(advised.table.look_up(0, 4096), 0);
  EXPECT_FALSE(advised.table.advice().running);
}

TEST(StreamTable, OneThatIsBeingFilledIsNotReady) {
  const ScratchDirectory folder;
  const AdviceState state({1 << 17}, PolicySpec::parse("lifetime"));
  StreamTableWriter writer(folder.path(), "sda");
  client::StreamTable table("sda", folder.path());
  writer.refresh(&state);
  EXPECT_FALSE(table.advice().running);
  writer.refresh(&state);
  EXPECT_EQ(table.advice().streams, 8);
}

TEST(StreamTable, AnyBytesGiveAStreamInRange) {
  Advised advised("lifetime");
  const Descriptor file = open_file(advised.folder.path() / "streams/sda", O_WRONLY);
  std::mt19937_64 random(1);
  std::vector<std::uint64_t> noise(60'000);
  for (int round = 0; round < 40; ++round) {
    std::ranges::generate(noise, random);
    const std::array<std::uint8_t, 4> shape{static_cast<std::uint8_t>(round % 5),
                                            static_cast<std::uint8_t>(round / 2),
                                            static_cast<std::uint8_t>(round % 3 * 25)};
    ASSERT_GT(::pwrite(file.get(), shape.data(), shape.size(), 12), 0);
    ASSERT_GT(::pwrite(file.get(), noise.data(), 8 * noise.size(), 24), 0);
    for (int i = 0; i < 1000; ++i) {
      ASSERT_LE(advised.table.look_up(random() >> (i % 64), random() >> 40, 5), 5);
      ASSERT_LE(advised.table.stream_at(random() >> (i % 64), 5), 5);
    }
  }
}

}  // namespace
}  // namespace flashcast::streams
