#include "model/placement/hints.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>

namespace flashcast::placement {
namespace {

constexpr std::size_t kMostMoves = 8;
/// Only so many of the heaviest writers are tried on other drives.
constexpr std::size_t kMostMovers = 256;

/// For the workload's mix; 0 if a tenth or more of it is not known.
double latency_for(const MeasuredDrive& drive, const Workload& workload) {
  const double reads = drive.read_ns > 0 ? 1 - workload.write_ratio : 0;
  const double writes = drive.write_ns > 0 ? workload.write_ratio : 0;
  return reads + writes > 0.9 ? (reads * drive.read_ns + writes * drive.write_ns) / (reads + writes)
                              : 0;
}

bool can_take(const MeasuredDrive& drive, const Tenancy& tenancy, const Workload& workload) {
  return drive.healthy && tenancy.has_space(workload) && tenancy.has_iops(workload) &&
         tenancy.is_alive(0);
}

/// The mean of those that can move, or else a modest one.
Workload typical_workload(std::span<const MeasuredDrive> drives) {
  Workload sum;
  double count = 0;
  for (const MeasuredDrive& drive : drives) {
    for (const MeasuredWorkload& each : drive.workloads) {
      if (!each.movable || each.write_gb_per_day == 0) continue;
      ++count;
      sum.size_gb += each.size_gb;
      sum.iops += each.iops;
      sum.write_ratio += each.write_ratio;
      sum.write_gb_per_day += each.write_gb_per_day;
      sum.sequential_ratio += each.sequential_ratio * each.write_gb_per_day;
    }
  }
  if (count == 0) return {"", 0, 0, 100, 0.5, 50, 0.3};
  return {"",
          0,
          sum.size_gb / count,
          sum.iops / count,
          sum.write_ratio / count,
          sum.write_gb_per_day / count,
          sum.sequential_ratio / sum.write_gb_per_day};
}

std::string life_of(const Tenancy& tenancy) {
  const double days = tenancy.wear_out_day().value_or(kEndlessDays);
  if (days > 36'500) return "over 100 years";
  return days < 730 ? fmt::format("{:.0f} days", days) : fmt::format("{:.1f} years", days / 365.25);
}

/// Tries moves on a copy of the pool.
class Mover {
 public:
  struct Trial {
    const MeasuredWorkload* workload;
    std::size_t from;
    std::size_t to = 0;
    double saving = 0;
    double share = 0;
  };

  Mover(std::span<const MeasuredDrive> drives, const HintSettings& settings, const Hints& hints)
      : drives_(drives), settings_(settings), pool_(hints.pool), bill_(hints.bill) {
    for (std::size_t from = 0; from < drives.size(); ++from) {
      for (const MeasuredWorkload& workload : drives[from].workloads) {
        if (drives[from].priced && workload.movable && workload.write_gb_per_day > 0)
          movers_.push_back({&workload, from});
      }
    }
    std::ranges::stable_sort(movers_, std::greater(),
                             [](const Trial& trial) { return trial.workload->write_gb_per_day; });
    movers_.resize(std::min(movers_.size(), kMostMovers));
  }

  /// An earlier hint, if it is still half worth it.
  [[nodiscard]] std::optional<Trial> retry(const Move& move) const {
    const auto to = std::ranges::find(drives_, move.to, &Drive::name);
    for (Trial trial : movers_) {
      if (to == drives_.end() || trial.workload->name != move.workload ||
          drives_[trial.from].name != move.from)
        continue;
      trial.to = to - drives_.begin();
      if (is_worth(trial, 0.5)) return trial;
    }
    return std::nullopt;
  }

  [[nodiscard]] std::optional<Trial> best() const {
    std::optional<Trial> best;
    for (Trial trial : movers_) {
      for (trial.to = 0; trial.to < drives_.size(); ++trial.to) {
        if (is_worth(trial, 1) && (!best || trial.saving > best->saving)) best = trial;
      }
    }
    return best;
  }

  Move make(const Trial& trial) {
    const auto [source, target] = after(trial);
    const Workload& workload = *trial.workload;
    const MeasuredDrive& to = drives_[trial.to];
    Move move{workload.name, drives_[trial.from].name, to.name, trial.saving, trial.share};
    move.reason = fmt::format(
        "its {:.4g} GB a day, {:.0f}% sequential, would be amplified {:.2f} times there and not "
        "{:.2f}; {} would last "
        "{} and not {}, and {} {} and not {}{}",
        workload.write_gb_per_day, 100 * workload.sequential_ratio, target.write_amplification(),
        pool_[trial.from].write_amplification(), move.from, life_of(source),
        life_of(pool_[trial.from]), move.to, life_of(target), life_of(pool_[trial.to]),
        latency_for(to, workload) > 0 ? "" : "; its latency there is not known");
    bill_ = bill_after(trial, source, target);
    pool_[trial.from] = source;
    pool_[trial.to] = target;
    std::erase_if(movers_, [&](const Trial& other) { return other.workload == trial.workload; });
    return move;
  }

 private:
  [[nodiscard]] std::pair<Tenancy, Tenancy> after(const Trial& trial) const {
    std::pair pair(pool_[trial.from], pool_[trial.to]);
    pair.first.remove(*trial.workload);
    pair.second.copy_in(*trial.workload);
    pair.second.add(*trial.workload);
    return pair;
  }

  [[nodiscard]] Bill bill_after(const Trial& trial, const Tenancy& source,
                                const Tenancy& target) const {
    return bill_ - pool_[trial.from].bill() - pool_[trial.to].bill() + source.bill() +
           target.bill();
  }

  /// Fills in the saving. With a `strictness` below 1, the thresholds give way a little.
  bool is_worth(Trial& trial, double strictness) const {
    const Workload& workload = *trial.workload;
    const MeasuredDrive& to = drives_[trial.to];
    const double now_ns = latency_for(drives_[trial.from], workload);
    if (trial.to == trial.from || !to.priced || bill_.per_gb() == 0 ||
        !can_take(to, pool_[trial.to], workload) ||
        (now_ns > 0 && latency_for(to, workload) >
                           now_ns * settings_.latency_tolerance * (1.5 - strictness / 2))) {
      return false;
    }
    const auto [source, target] = after(trial);
    const Bill bill = bill_after(trial, source, target);
    // What the same writes would have cost at the old rate.
    const double at_old_rate = bill_.per_gb() * bill.written_gb;
    trial.saving = at_old_rate - bill.cost - settings_.move_cost_per_gb * workload.size_gb;
    trial.share = trial.saving / std::max(at_old_rate, 1e-12);
    // Against the two drives' own cost, so that a large pool does not hide it.
    const double touched = source.bill().cost + target.bill().cost;
    return trial.saving > strictness * settings_.least_saving * touched;
  }

  std::span<const MeasuredDrive> drives_;
  const HintSettings& settings_;
  std::vector<Tenancy> pool_;
  Bill bill_;
  std::vector<Trial> movers_;
};

}  // namespace

const char* MeasuredDrive::why_no_date() const {
  // Virtual disks call themselves rotational, so a limit that someone has stated counts for more.
  if (limit_from == std::string_view("assumed"))
    return solid_state ? "its write limit is not known" : "it is not an SSD";
  return observed_days < 1 ? "it has been watched for under a day" : nullptr;
}

void note_finished_moves(std::span<MeasuredDrive> drives) {
  constexpr double kIdleSeconds = 60;
  std::set<std::string> active;
  for (const MeasuredDrive& drive : drives) {
    for (const MeasuredWorkload& workload : drive.workloads) {
      if (workload.idle_seconds < kIdleSeconds) active.insert(workload.name);
    }
  }
  for (MeasuredDrive& drive : drives) {
    std::erase_if(drive.workloads, [&](const MeasuredWorkload& workload) {
      return workload.movable && workload.idle_seconds >= 10 * kIdleSeconds &&
             active.contains(workload.name);
    });
  }
}

Hints HintKeeper::advise(std::span<const MeasuredDrive> drives, const HintSettings& settings) {
  Hints hints;
  for (const MeasuredDrive& drive : drives) {
    Tenancy& tenancy = hints.pool.emplace_back(drive, settings.horizon_days);
    for (const Workload& workload : drive.workloads) tenancy.add(workload);
    if (drive.priced) hints.bill = hints.bill + tenancy.bill();
  }
  choose_best_drive(drives, settings, hints);
  find_moves(drives, settings, hints);
  return hints;
}

void HintKeeper::choose_best_drive(std::span<const MeasuredDrive> drives,
                                   const HintSettings& settings, Hints& hints) {
  const Workload workload = typical_workload(drives);
  std::vector<std::size_t> able;
  double quickest_ns = HUGE_VAL;
  for (std::size_t i = 0; i < drives.size(); ++i) {
    if (!can_take(drives[i], hints.pool[i], workload) ||
        !(drives[i].solid_state || drives[i].priced))
      continue;
    able.push_back(i);
    if (const double latency_ns = latency_for(drives[i], workload); latency_ns > 0)
      quickest_ns = std::min(quickest_ns, latency_ns);
  }
  std::erase_if(able, [&](std::size_t i) {
    const double slack = drives[i].name == best_drive_ ? 1.25 : 1;
    return latency_for(drives[i], workload) > quickest_ns * settings.latency_tolerance * slack;
  });
  if (able.empty() || drives.size() < 2) {
    best_drive_.clear();
    hints.best_reason = drives.size() < 2 ? "there is only one drive"
                                          : "no healthy SSD has the room for a typical workload";
    return;
  }
  const bool priced = std::ranges::any_of(able, [&](std::size_t i) { return drives[i].priced; });
  if (priced) std::erase_if(able, [&](std::size_t i) { return !drives[i].priced; });

  const auto with_it = [&](std::size_t i) {
    Tenancy tenancy = hints.pool[i];
    tenancy.add(workload);
    return tenancy;
  };
  const auto burden = [&](std::size_t i) {
    return priced ? (hints.bill - hints.pool[i].bill() + with_it(i).bill()).per_gb()
                  : 1 / with_it(i).wear_out_day().value_or(kEndlessDays);
  };
  // Of drives that outlive the horizon, any costs the same; then the one that lasts longest.
  std::size_t best = std::ranges::min(able, {}, [&](std::size_t i) {
    return std::pair(static_cast<float>(burden(i)), -with_it(i).wear_out_day().value_or(0));
  });
  const auto kept =
      std::ranges::find(able, best_drive_, [&](std::size_t i) { return drives[i].name; });
  const bool beaten =
      kept != able.end() && burden(best) < burden(*kept) * (1 - settings.least_saving / 2);
  times_beaten_ = beaten ? times_beaten_ + 1 : 0;
  const std::size_t leader = best;
  if (kept != able.end() && times_beaten_ < patience_) best = *kept;
  hints.best_drive = best_drive_ = drives[best].name;
  hints.best_reason = fmt::format(
      "with a typical workload of {:.4g} GB a day, it would last {}{}", workload.write_gb_per_day,
      life_of(with_it(best)),
      priced ? fmt::format(", and a GB on the pool would cost {:.3g}", burden(best)) : "");
  if (best != leader && burden(leader) < burden(best)) {
    hints.best_reason +=
        fmt::format("; {} is ahead just now, but not {} enough to change the choice",
                    drives[leader].name, beaten ? "for long" : "by");
  }
  if (const char* doubt = drives[best].why_no_date())
    hints.best_reason += fmt::format("; that is a guess, as {}", doubt);
}

void HintKeeper::find_moves(std::span<const MeasuredDrive> drives, const HintSettings& settings,
                            Hints& hints) {
  Mover mover(drives, settings, hints);
  std::vector<std::pair<Move, unsigned>> found;
  for (const auto& [move, times] : moves_) {
    if (const auto trial = mover.retry(move))
      found.emplace_back(mover.make(*trial), std::min(times + 1, patience_));
  }
  for (std::optional<Mover::Trial> trial; found.size() < kMostMoves && (trial = mover.best());)
    found.emplace_back(mover.make(*trial), 1);
  moves_ = std::move(found);
  for (const auto& [move, times] : moves_) {
    if (times >= patience_) hints.moves.push_back(move);
  }
}

}  // namespace flashcast::placement
