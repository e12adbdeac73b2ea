#include "model/waits.h"

#include <algorithm>
#include <bitset>
#include <span>

#include "base/scramble.h"

namespace flashcast {
namespace {

std::size_t kind_of_wait(const WaitRow& row) {
  return 2 * static_cast<std::size_t>(row.reason) + (row.is_asynchronous ? 1 : 0);
}

std::uint64_t key_of(const WaitRow& row) {
  std::uint64_t mixed = kind_of_wait(row);
  for (const std::uint64_t part :
       {row.source.names().hash_without_command(), row.holder.names().hash_without_command(),
        std::hash<std::string>()(row.device), std::hash<std::string>()(row.function)})
    mixed = scramble(mixed + part);
  return mixed;
}

void add_up_equal_waits(std::vector<WaitRow>& rows) {
  std::unordered_map<std::uint64_t, std::size_t> places;
  std::vector<WaitRow> sums;
  for (WaitRow& row : rows) {
    const std::size_t place = places.try_emplace(key_of(row), sums.size()).first->second;
    if (place == sums.size()) sums.emplace_back();
    row.times += sums[place].times;
    sums[place] = std::move(row);  // With the later title.
  }
  rows = std::move(sums);
}

enum class WaitDetail { process, family, name, cgroup, none };

void fold_wait(WaitRow& row, WaitDetail detail, SourceCache& made) {
  Source source = row.source.names();
  source.thread = source.file = source_name::kOther;
  row.holder = {};
  if (detail >= WaitDetail::family) source.identity = {.parent = source.identity.parent};
  if (detail >= WaitDetail::name) source.identity = {};
  if (detail >= WaitDetail::cgroup) source.process = source_name::kOther;
  if (detail == WaitDetail::none) source.cgroup = source_name::kOther;
  if (detail >= WaitDetail::name) row.device = row.function = "";
  row.source = made.share(source);
}

}  // namespace

void WaitTimes::count(double waits, double length_ns) {
  bins.at(std::ranges::upper_bound(kBinEndsNs, length_ns) - kBinEndsNs.begin()) +=
      static_cast<float>(waits);
}

WaitTimes& WaitTimes::operator+=(const WaitTimes& more) {
  blocked_ns += more.blocked_ns;
  overlap_ns += more.overlap_ns;
  longest_ns = std::max(longest_ns, more.longest_ns);
  std::ranges::transform(bins, more.bins, bins.begin(), std::plus());
  return *this;
}

std::size_t kinds_of_waits(const std::vector<WaitRow>& rows) {
  std::bitset<2 * kWaitReasonNames.size()> kinds;
  for (const WaitRow& row : rows) kinds.set(kind_of_wait(row));
  return kinds.count();
}

void thin_waits(std::vector<WaitRow>& rows, std::size_t most) {
  add_up_equal_waits(rows);
  // The last step makes a row of each kind.
  const std::size_t room = most - std::min(most, kinds_of_waits(rows));
  SourceCache made;
  for (std::size_t step = 0; step <= 4 && rows.size() > most; ++step) {
    std::ranges::stable_sort(rows, std::greater(),
                             [](const WaitRow& row) { return row.times.blocked_ns; });
    for (WaitRow& row : std::span(rows).subspan(room * (4 + step) / 8))
      fold_wait(row, static_cast<WaitDetail>(step), made);
    add_up_equal_waits(rows);
  }
  rows.shrink_to_fit();
}

}  // namespace flashcast
