#include <rapidcheck.h>

#include <future>

#include "tests/support/synthetic.h"
#include "tests/support/trace_text.h"
#include "tests/unit/support.h"
#include "trace/record/recorder.h"
#include "trace/record/rolling_files.h"

namespace flashcast::testing {
namespace {

using Requests = std::vector<TracedRequest>;

Requests rows_in(Trace& trace) {
  Requests rows;
  while (const TraceRow* row = trace.next()) rows.push_back(*row);
  return rows;
}

Requests trace_from_zero(std::size_t count) {
  Requests rows = synthetic_trace(count, 1);
  rows[0].request.time_ns = 0;
  return rows;
}

/// An opening, three blocks of 20 rows and a closing, with where each frame ends.
struct SmallRecording {
  Requests rows = trace_from_zero(60);
  std::string bytes = recording::opening({"sda"});
  std::vector<std::size_t> block_ends;

  SmallRecording() {
    for (const std::size_t first : {0, 20, 40}) {
      block_ends.push_back(
          (bytes += recording::block(std::span(rows).subspan(first, 20), {})).size());
    }
    bytes += recording::closing();
  }
};

TEST(Recording, AnyRowsComeBackExactly) {
  EXPECT_TRUE(rc::check([](const std::vector<std::array<std::uint64_t, 5>>& values) {
    Requests rows;
    std::int64_t time_ns = 0;
    for (const auto& [a, b, c, d, e] : values) {
      TracedRequest& row = rows.emplace_back();
      row.request = {
          time_ns, a >> 2, b >> 18, c, static_cast<Op>(d % 4), static_cast<std::uint16_t>(e)};
      if (d % 3 != 0) row.latency_ns = d >> 18;
      if (e % 5 == 0) row.disk_usage = static_cast<double>(a % 1'000'000'001) / 1e9;
      row.error = static_cast<std::int32_t>(c % 4096);
      if (a % 2 == 0) row.queued_ns = static_cast<std::int64_t>(e >> 18);
      if (c % 2 == 0) row.read_age_ns = static_cast<std::int64_t>(d >> 2);
      if (b % 3 != 0)
        row.source = SourceRef({std::to_string(b % 7), "", "/a\n" + std::to_string(c), "/"});
      time_ns += static_cast<std::int64_t>(e >> 12);
    }
    Trace trace(
        stream_of(recording::opening({}) + recording::block(rows, {7, 3}) + recording::closing()),
        {.with_ranges = true});
    RC_ASSERT(rows_in(trace) == rows);
    RC_ASSERT(trace.info().lost_events == 7U && trace.info().other_commands == 3U);
  }));
}

TEST(Recording, ACutAtAnyByteKeepsEveryWholeBlockAndSaysSo) {
  const SmallRecording whole;
  for (std::size_t cut = 6; cut < whole.bytes.size(); ++cut) {
    for (const std::size_t zeros : {0, 4096}) {  // As a power cut can leave.
      const std::string file = whole.bytes.substr(0, cut) + std::string(zeros, '\0');
      const std::size_t intact = std::ranges::mismatch(file, whole.bytes).in1 - file.begin();
      const auto blocks =
          std::ranges::upper_bound(whole.block_ends, intact) - whole.block_ends.begin();
      Trace trace(stream_of(file), {});
      ASSERT_EQ(rows_in(trace), Requests(whole.rows.begin(), whole.rows.begin() + 20 * blocks))
          << cut;
      ASSERT_NE(trace.warnings().at(0).find("cut off"), std::string::npos);
    }
  }
}

TEST(Recording, ACutOneHidesNoneThatIsJoinedToIt) {
  const SmallRecording whole;
  for (std::size_t cut = 6; cut < whole.bytes.size(); ++cut) {
    const std::string file = whole.bytes.substr(0, cut) + whole.bytes;
    const auto blocks = std::ranges::upper_bound(whole.block_ends, cut) - whole.block_ends.begin();
    Trace trace(stream_of(file), {});
    ASSERT_EQ(rows_in(trace).size(), 20 * blocks + 60) << cut;
    ASSERT_NE(trace.warnings().at(0).find("cut off"), std::string::npos) << cut;
  }
}

TEST(Recording, JoinedOnesKeepEachDriveApartByItsIdentity) {
  const std::string rest = recording::block(trace_from_zero(1), {}) + recording::closing();
  Trace trace(
      stream_of(recording::opening({"sda", "one"}) + rest + recording::opening({"sda", "two"}) +
                rest + recording::opening({"sdb", "one"}) + rest),
      {});
  for (const std::uint32_t device : {0, 1, 0}) EXPECT_EQ(trace.next()->device, device);
  EXPECT_EQ(trace.info().devices, (std::vector<std::string>{"sda", "sda#2"}));
  EXPECT_EQ(trace.info().drive(1).identity, "two");
}

TEST(Recording, AnyDamagedByteIsAnErrorThatNamesItsFrame) {
  const SmallRecording whole;
  for (std::size_t at = whole.block_ends[0]; at < whole.block_ends[1]; ++at) {
    std::string file = whole.bytes;
    file[at] = static_cast<char>(file[at] ^ 0x10);
    Trace trace(stream_of(file), {});
    for (int row = 0; row < 20; ++row) ASSERT_NE(trace.next(), nullptr);
    ASSERT_TRUE(fails_with("from byte " + std::to_string(whole.block_ends[0]), [&] {
      trace.next();
    })) << at;
  }
}

TEST(Recording, VersionOneOpens) {
  Trace trace(TEST_DATA "/recording-v1.fcr");
  const Requests expected{
      {{0, 8192, 4096, 77, Op::read, request_flag::kSync}, 90'000, 0, 0.25},
      {{1500, 0, 0, 0, Op::sync}, std::nullopt},
      {{9000, 1ULL << 40, 512, 77, Op::write, request_flag::kFua}, 30'000'000'000, 5}};
  EXPECT_EQ(rows_in(trace), expected);
  const TraceInfo& info = trace.info();
  const TraceInfo::RecordedDrive drive = info.drive(0);
  EXPECT_EQ(std::tie(info.devices.at(0), drive.identity, drive.product, drive.host,
                     drive.capacity_bytes, drive.started_unix_ns, info.lost_events),
            std::tuple("nvme0n1", "wwid:eui.01", "Sample Drive", "storage1", 2ULL << 40,
                       1'797'600'000'000'001'000, 4U));
}

TEST(Recording, VersionTwoOpens) {
  Trace trace(TEST_DATA "/recording-v2.fcr");
  const Requests expected{{{0, 8192, 4096, 0, Op::read},
                           90'000,
                           0,
                           {},
                           SourceRef({"postgres", "worker", "/db/1", "/db.service"}),
                           700},
                          {{1500, 0, 0, 0, Op::sync}, std::nullopt},
                          {{9000, 4096, 512, 0, Op::write},
                           30'000,
                           0,
                           {},
                           SourceRef({"[journal]", "", "[metadata]", "/"}),
                           0}};
  EXPECT_EQ(rows_in(trace), expected);
  EXPECT_TRUE(trace.info().has_sources);
}

TEST(Recording, VersionThreeOpens) {
  Trace trace(TEST_DATA "/recording-v3.fcr");
  const SourceRef merger({"db", "merger", "/db/7.sst", "/db.service"});
  const Requests expected{
      {{0, 8192, 4096, 0, Op::write}, 90'000, 0, {}, merger, 700, 31'000'000'000'000'001},
      {{1500, 0, 512, 0, Op::write}, 80'000, 0, {}, merger, 0, -1}};
  EXPECT_EQ(rows_in(trace), expected);
  EXPECT_TRUE(trace.info().has_read_ages);
}

TEST(Recorder, GivesBackTheTraceThatItsEventsCameFrom) {
  Requests rows = trace_from_zero(5000);
  rows[7].latency_ns.reset();
  rows[8].error = 5;
  rows[8].read_age_ns = 12;
  rows[9].disk_usage = 0.5;
  std::string bytes = recording::opening({});
  Recorder recorder([&](std::string_view frame) { bytes += frame; }, 700);
  for (const Event& event : events_of(rows)) recorder.add({&event, 1});
  recorder.finish();
  Trace trace(stream_of(bytes), {});
  EXPECT_EQ(rows_in(trace), rows);
}

TEST(Recorder, AStuckOrFailingDiskHoldsNobodyUpAndEveryLossIsCounted) {
  constexpr std::size_t kRequests = 800'000;
  std::promise<void> unstuck;
  std::string bytes = recording::opening({});
  int calls = 0;
  Recorder recorder([&](std::string_view frame) {
    if (calls++ == 0) {
      unstuck.get_future().wait();
      throw Error("the disk is full");
    }
    bytes += frame;
  });
  const std::vector<Event> request{Issue{{}, 0}, Completion{0, 5, 0, 0}};
  for (std::size_t i = 0; i < kRequests; ++i) recorder.add(request);
  unstuck.set_value();
  recorder.finish();
  Trace trace(stream_of(bytes), {});
  const std::size_t kept = rows_in(trace).size();
  EXPECT_LT(kept, kRequests - 2 * recording::kBlockRows + 1);
  EXPECT_EQ(2 * kept + trace.info().lost_events, 2 * kRequests);
  EXPECT_EQ(recorder.totals().lost_events, trace.info().lost_events);
}

TEST(RollingFiles, StayUnderTheLimitAndKeepTheLatestAcrossRestarts) {
  constexpr std::uint64_t kLimit = 64 << 10;
  const ScratchDirectory folder;
  const Requests rows = trace_from_zero(30'000);
  std::optional<RollingFiles> files;
  for (std::size_t first = 0; first < rows.size(); first += 100) {
    if (first % 7000 == 0) files.emplace(folder.path(), recording::Subject{"sda"}, kLimit);
    files->append(recording::block(std::span(rows).subspan(first, 100), {}));
    std::uint64_t total = 0;
    for (const auto& entry : std::filesystem::directory_iterator(folder.path()))
      total += entry.file_size();
    ASSERT_LE(total, kLimit);
  }
  files.reset();
  Trace trace(folder.path());
  const Requests kept = rows_in(trace);
  ASSERT_GT(kept.size(), 3000);
  EXPECT_TRUE(std::ranges::equal(kept, std::span(rows).last(kept.size()), {},
                                 &TracedRequest::latency_ns, &TracedRequest::latency_ns));
  EXPECT_TRUE(trace.warnings().empty());
}

}  // namespace
}  // namespace flashcast::testing
