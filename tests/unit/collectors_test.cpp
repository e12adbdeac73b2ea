#include "agent/collectors/collectors.h"

#include "agent/collectors/requests/request_collector.h"
#include "agent/collectors/requests/source_tables.h"
#include "agent/collectors/requirements.h"
#include "tests/unit/support.h"

namespace flashcast::testing {
namespace {

std::unique_ptr<Collector> refuse_to_load(const Collectors& /*earlier*/,
                                          const KernelTypes& /*types*/) {
  throw Error("this kernel is too old");
}

TEST(CollectorList, OneThatCannotLoadLeavesTheOthersWorkingUnlessItIsEssential) {
  if (const std::optional<Error> reason = why_not_traceable()) GTEST_SKIP() << reason->what();
  using State = CollectorHealth::State;
  std::vector<CollectorKind> kinds{{"broken", false, refuse_to_load}};
  std::ranges::copy(collector_kinds(), std::back_inserter(kinds));
  const Collectors collectors({.switched_off = {"sources"}}, kinds);
  std::map<std::string, std::pair<State, std::string>> health;
  for (const CollectorHealth& each : collectors.health())
    health[each.name] = {each.state, each.why_not};
  EXPECT_EQ(health["broken"], std::pair(State::failed, std::string("this kernel is too old")));
  EXPECT_EQ(health["requests"].first, State::working);
  EXPECT_EQ(health["sources"].first, State::off);
  EXPECT_NE(collectors.find<RequestCollector>(), nullptr);

  kinds[0].is_essential = true;
  EXPECT_TRUE(fails_with("too old", [&] { Collectors({}, kinds); }));
}

TEST(StandbyCopiesAtTheStart, AreLeftOutOnlyWhereTheKernelSaysThatItDoesNotPreempt) {
  constexpr const char* kDynamic = "#1 SMP PREEMPT_DYNAMIC Debian";
  EXPECT_FALSE(preempts_its_own_code("#1 SMP Debian", "preempt=full"));
  EXPECT_FALSE(preempts_its_own_code(kDynamic, "ro preempt=voluntary quiet"));
  EXPECT_FALSE(preempts_its_own_code(kDynamic, "preempt=full preempt=none -- preempt=full"));
  for (const char* line : {"", "preempt=lazy", "x.preempt=none", "preempt=none preempt=full"})
    EXPECT_TRUE(preempts_its_own_code(kDynamic, line)) << line;
  for (const char* version : {"#1 SMP PREEMPT Debian", "#1 SMP PREEMPT_RT Debian"})
    EXPECT_TRUE(preempts_its_own_code(version, "preempt=none")) << version;
}

TEST(SourceTablesOfARow, AProbeThatWasPreemptedWhileAddingCountsOnceAndLate) {
  std::vector<fc_source_set> sets(SourceTables::size_for(2));
  fc_channel settings{.source_sets = SourceTables::sets_for(2)};
  SourceTables tables(sets, settings);
  const auto drained = [&] {
    ActivityBySource totals;
    tables.drain(totals);
    return totals[77][Op::write].bytes;
  };
  sets[0].sources[0] = 77;
  __u64& bytes = sets[0].ops[0][FC_WRITE].bytes;
  bytes = 1'000'000;
  const __u64 loaded = bytes;
  EXPECT_EQ(drained(), 1'000'000);
  bytes = loaded + 4096;
  EXPECT_EQ(drained(), 4096);
  EXPECT_EQ(drained(), 0);
}

}  // namespace
}  // namespace flashcast::testing
