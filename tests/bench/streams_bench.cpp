#include <benchmark/benchmark.h>
#include <flashcast/streams.h>
#include <malloc.h>

#include "daemon/stages/streams/stream_table_writer.h"
#include "tests/support/writes.h"
#include "tools/streams/simulation.h"

namespace flashcast::streams {
namespace {

constexpr std::uint64_t kSixteenTerabytes = 16'000'000'000'000 / kPageBytes;

void follow(AdviceState& state, const testing::PageRequests& requests) {
  for (const PageRequest& request : requests) {
    state.advisor.follow(state.tracker.add(request));
    if (!state.advisor.batch_is_full()) continue;
    state.trials->run(state.advisor.take_batch());
    state.advisor.adopt(state.trials->verdict());
  }
}

/// At so many random places on a 16 TB drive. Many do not fit in the processor's caches.
void stream_lookup(benchmark::State& state) {
  const ScratchDirectory folder;
  AdviceState advice({kSixteenTerabytes}, PolicySpec::parse("lifetime"));
  follow(advice, testing::skewed_writes(kSixteenTerabytes, 1 << 16, 0.9, 1 << 16));
  StreamTableWriter writer(folder.path(), "sda");
  for (int part = 0; part < 16; ++part) writer.refresh(&advice);
  client::StreamTable table("sda", folder.path());
  std::vector<std::uint64_t> offsets;
  for (const PageRequest& request : testing::skewed_writes(kSixteenTerabytes, 1 << 18, 0.9, 1, 2))
    offsets.push_back(request.page * kPageBytes);
  const auto mask = static_cast<std::size_t>(state.range(0) - 1);
  unsigned stream = 0;
  for (std::size_t next = 0; [[maybe_unused]] auto iteration : state)
    benchmark::DoNotOptimize(stream = table.look_up(offsets[next++ & mask], 4096));
  if (stream == 0) state.SkipWithError("there is no advice");
  state.SetItemsProcessed(state.iterations());
}
BENCHMARK(stream_lookup)->Arg(256)->Arg(1 << 18);

/// Host writes of single pages at random, on a drive of 1 GiB with 25% spare.
void flash_simulator(benchmark::State& state) {
  Flash flash({1 << 18, 8, 0.25});
  std::vector<PageRun> runs;
  for (const PageRequest& request : testing::skewed_writes(1 << 18, 1 << 20, 0.1))
    runs.push_back({request.page, 1, 0});
  for ([[maybe_unused]] auto iteration : state) flash.apply(runs);
  state.SetItemsProcessed(state.iterations() << 20);
}
BENCHMARK(flash_simulator);

/// The same in requests of so many pages, with a policy and the timing.
void whole_simulation(benchmark::State& state) {
  const FlashGeometry drive{1 << 18, 8, 0.25};
  const auto size = static_cast<std::uint64_t>(state.range(0));
  const PageTrace workload =
      testing::workload_of(testing::skewed_writes(drive.pages, (1 << 21) / size, 0.1, size));
  for ([[maybe_unused]] auto iteration : state)
    benchmark::DoNotOptimize(simulate(workload, drive, {drive, 1}, {}));
  state.SetItemsProcessed(state.iterations() << 21);
}
BENCHMARK(whole_simulation)->Arg(1)->Arg(8);

/// Writes of 4 KiB that `auto` follows and tries on a 16 TB drive, and all the memory that takes.
void stream_advice(benchmark::State& state) {
  const testing::PageRequests requests = testing::skewed_writes(kSixteenTerabytes, 1 << 20, 0.9);
  const auto allocated = [] {
    return static_cast<double>(mallinfo2().uordblks + mallinfo2().hblkhd);
  };
  const double before = allocated();
  AdviceState advice({kSixteenTerabytes}, PolicySpec::parse("auto"));
  for ([[maybe_unused]] auto iteration : state) follow(advice, requests);
  state.counters["bytes"] = allocated() - before + sizeof(client::StreamPage) + 8 * kMostChunks;
  state.SetItemsProcessed(state.iterations() << 20);
}
BENCHMARK(stream_advice);

}  // namespace
}  // namespace flashcast::streams
