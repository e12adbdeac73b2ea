#include "history/episodes/culprits.h"

#include <algorithm>
#include <map>

namespace flashcast::history {
namespace {

constexpr std::size_t kMostCulprits = 5;
constexpr std::size_t kMostNamedOfAFamily = 3;
constexpr double kLeastCulpritShare = 0.05;

using Growths = std::vector<const Growth*>;

double added_work_of(const Growths& growths) {
  double work = 0;
  for (const Growth* each : growths) work += each->added.work;
  return work;
}

/// `members` are some processes' growths, the busiest's first.
Culprit culprit_of(std::span<const Growths> members, double all_work) {
  PerOp<double> added;
  for (const Growths& member : members) {
    for (const Growth* each : member) added[each->op] += each->added.work;
  }
  Culprit culprit{.op = std::ranges::max(kPredictedOps, {}, [&](Op op) { return added[op]; }),
                  .processes = static_cast<std::uint32_t>(members.size())};
  Load during;
  Load usual;
  for (const Growths& member : members) {
    culprit.share += added_work_of(member) / all_work;
    for (const Growth* each : member) {
      if (each->op != culprit.op) continue;
      during.add(each->during);
      usual.add(each->usual);
    }
  }
  const Growth* busiest = std::ranges::max(members.front(), {}, [&](const Growth* each) {
    return std::pair(each->op == culprit.op, each->file_work);
  });
  culprit.source = busiest->source;
  culprit.file_share = busiest->op == culprit.op ? busiest->file_work / during.work : 0;
  culprit.rate = {during.bytes, during.requests};
  culprit.usual_rate = {usual.bytes, usual.requests};
  return culprit;
}

void add_family(std::vector<Growths> members, double all_work, std::vector<Culprit>& culprits) {
  std::ranges::stable_sort(members, std::greater(), added_work_of);
  const auto one_by_one = [&](std::span<const Growths> some) {
    for (const Growths& member : some) culprits.push_back(culprit_of({&member, 1}, all_work));
  };
  // A quarter of the busiest's load marks those that do as it does.
  const double least = added_work_of(members.front()) / 4;
  const auto alike = static_cast<std::size_t>(std::ranges::count_if(
      members, [&](const Growths& member) { return added_work_of(member) >= least; }));
  if (alike <= kMostNamedOfAFamily) return one_by_one(members);
  culprits.push_back(culprit_of(std::span(members).first(alike), all_work));
}

}  // namespace

std::vector<Culprit> rank_culprits(std::vector<Growth> growths) {
  double by_processes = 0;
  double overhead = 0;
  for (const Growth& each : growths) {
    by_processes += each.source.names().names_a_process() ? each.added.work : 0;
    overhead += each.source.names().is_overhead() ? each.added.work : 0;
  }
  // A file system's or a volume's own writes follow from those of processes.
  if (by_processes > 0.05 * overhead)
    std::erase_if(growths, [](const Growth& each) { return each.source.names().is_overhead(); });

  double all_work = 0;
  std::map<std::pair<std::uint64_t, std::string_view>, std::map<std::uint64_t, Growths>> families;
  for (const Growth& each : growths) {
    all_work += each.added.work;
    families[{each.keys.family, each.source.names().cgroup}][each.keys.process].push_back(&each);
  }
  std::vector<Culprit> culprits;
  for (auto& [key, by_process] : families) {
    std::vector<Growths> members;
    for (auto& [process, own] : by_process) members.push_back(std::move(own));
    add_family(std::move(members), all_work, culprits);
  }
  std::erase_if(culprits, [](const Culprit& culprit) {
    return culprit.share < kLeastCulpritShare || culprit.source.names() == Source();
  });
  std::ranges::stable_sort(culprits, std::greater(), &Culprit::share);
  culprits.resize(std::min(culprits.size(), kMostCulprits));
  return culprits;
}

}  // namespace flashcast::history
