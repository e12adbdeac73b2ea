#include "model/placement/cost.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/error.h"

namespace flashcast::placement {
namespace {

/// So that 0.1 and 0.2 fit into 0.3.
constexpr double kRounding = 1 + 1e-12;

}  // namespace

Drive raid_of(Drive member, int level, int members) {
  const bool valid = (level == 0 && members >= 1) ||
                     (level == 1 && members >= 2 && members % 2 == 0) ||
                     (level == 5 && members >= 3);
  if (!valid) {
    throw Error(fmt::format("there is no RAID {} of {} disks", level, members),
                "RAID 0 takes any number, RAID 1 an even number, and RAID 5 at least 3");
  }
  const double usable = level == 0 ? members : (level == 1 ? members / 2.0 : members - 1);
  for (double* sum :
       {&member.iops, &member.capex, &member.opex_per_day, &member.write_limit_gb, &member.worn_gb})
    *sum *= members;
  member.capacity_gb *= usable;
  member.write_factor = members / usable;
  member.write_penalty = level == 0 ? 1 : (level == 1 ? 2 : 4);
  return member;
}

Tenancy::Tenancy(const Drive& of, double horizon)
    : drive(&of),
      horizon_days(horizon),
      in_service(of.age_days > 0),
      worn_gb(of.worn_gb),
      written_gb(of.written_gb) {}

void Tenancy::reserve(const Workload& workload) {
  ++workloads;
  size_gb += workload.size_gb;
  offered_gb_per_day += workload.write_gb_per_day;
  iops += drive->iops_for(workload);
}

void Tenancy::start(const Workload& workload, double day) {
  if (!std::exchange(in_service, true)) first_day = epoch_day = day;
  if (!is_alive(day) || workload.write_gb_per_day == 0) return;
  worn_gb += wear_gb_per_day() * (day - epoch_day);
  written_gb += rate * (day - epoch_day);
  epoch_day = day;
  ++writers_;
  rate += workload.write_gb_per_day;
  sequential_rate += workload.write_gb_per_day * workload.sequential_ratio;
}

void Tenancy::add(const Workload& workload) {
  reserve(workload);
  start(workload, epoch_day);
}

void Tenancy::remove(const Workload& workload) {
  size_gb -= workload.size_gb;
  offered_gb_per_day -= workload.write_gb_per_day;
  iops -= drive->iops_for(workload);
  in_service = --workloads > 0 || drive->age_days > 0;
  if (writers_ == 0 || workload.write_gb_per_day == 0) return;
  // What rounding leaves of a rate would make for a life of millions of years.
  const bool last = --writers_ == 0;
  rate = last ? 0 : std::max(rate - workload.write_gb_per_day, 0.0);
  sequential_rate = std::clamp(
      sequential_rate - workload.write_gb_per_day * workload.sequential_ratio, 0.0, rate);
}

void Tenancy::copy_in(const Workload& workload) {
  worn_gb += workload.size_gb * drive->write_factor * drive->curve.at(1);
}

bool Tenancy::has_space(const Workload& workload, double share) const {
  return size_gb + workload.size_gb <= share * drive->capacity_gb * kRounding;
}

bool Tenancy::has_iops(const Workload& workload, double share) const {
  return iops + drive->iops_for(workload) <= share * drive->iops * kRounding;
}

bool Tenancy::is_alive(double day) const {
  return remaining_gb() > wear_gb_per_day() * (day - epoch_day) &&
         (!in_service || day < first_day + horizon_days);
}

std::optional<double> Tenancy::wear_out_day() const {
  if (remaining_gb() == 0) return epoch_day;
  if (rate == 0) return std::nullopt;
  return epoch_day + std::min(remaining_gb() / wear_gb_per_day(), kEndlessDays);
}

double Tenancy::end_day() const {
  return std::min(wear_out_day().value_or(first_day + kUnwrittenDays), first_day + horizon_days);
}

Bill Tenancy::bill() const {
  const double end = end_day();
  const double days = drive->age_days + end - first_day;
  return {drive->capex + drive->opex_per_day * days, written_gb + rate * (end - epoch_day), days};
}

Bill total_bill(std::span<const Tenancy> pool) {
  Bill total;
  for (const Tenancy& tenancy : pool) total = total + tenancy.bill();
  return total;
}

}  // namespace flashcast::placement
