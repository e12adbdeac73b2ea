#pragma once

// Yang et al.'s total cost of ownership. A drive costs its price and its upkeep until it wears out,
// and its workloads write until then. A GB is 10^9 bytes.

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "model/placement/curve.h"

namespace flashcast::placement {

/// No life counts as longer, so that no sum is infinite.
inline constexpr double kEndlessDays = 1e9;
/// A drive that nothing writes to never wears out, and is costed for five years.
inline constexpr double kUnwrittenDays = 1826;

struct Workload {
  std::string name;
  double arrival_day = 0;
  double size_gb = 0;
  double iops = 0;
  double write_ratio = 0;
  double write_gb_per_day = 0;
  double sequential_ratio = 0;
  std::optional<std::size_t> drive{};  ///< Where it is already.
};

/// One drive, or a RAID set as if it were one.
struct Drive {
  std::string name;
  double capacity_gb = 0;
  double iops = 0;
  double capex = 0;
  double opex_per_day = 0;
  double write_limit_gb = 0;
  double worn_gb = 0;
  Curve curve{};
  const char* curve_from = "given";
  /// Its past. With an age, it is in service even without a workload.
  double age_days = 0;
  double written_gb = 0;
  double write_factor = 1;   ///< Bytes to its members for each that is written.
  double write_penalty = 1;  ///< Requests to its members for each write.

  [[nodiscard]] double iops_for(const Workload& workload) const {
    return workload.iops * (1 + workload.write_ratio * (write_penalty - 1));
  }
};

/// Throws unless the level is 0, 1 or 5 and can have so many members.
Drive raid_of(Drive member, int level, int members);

/// Over whole lives.
struct Bill {
  double cost = 0;
  double written_gb = 0;
  double days = 0;

  /// 0 if nothing is written.
  [[nodiscard]] double per_gb() const { return written_gb > 1e-9 ? cost / written_gb : 0; }
  Bill operator+(const Bill& other) const {
    return {cost + other.cost, written_gb + other.written_gb, days + other.days};
  }
  Bill operator-(const Bill& other) const {
    return {cost - other.cost, written_gb - other.written_gb, days - other.days};
  }
};

/// A drive and the sum of what is on it. Every change takes constant time.
class Tenancy {
 public:
  /// The drive must outlive it. It is retired `horizon_days` after its first day, if it lasts.
  explicit Tenancy(const Drive& drive, double horizon_days = kEndlessDays);

  /// Space and IOPS, which may be taken ahead of the workload's arrival.
  void reserve(const Workload& workload);
  /// Closes an epoch, and starts the workload's writes. Days must not fall.
  void start(const Workload& workload, double day);
  /// Both, on the present day; and the reverse.
  void add(const Workload& workload);
  void remove(const Workload& workload);
  /// The wear of copying the workload's data here.
  void copy_in(const Workload& workload);

  /// Within such shares of its space and IOPS.
  [[nodiscard]] bool has_space(const Workload& workload, double share = 1) const;
  [[nodiscard]] bool has_iops(const Workload& workload, double share = 1) const;
  [[nodiscard]] bool is_alive(double day) const;

  /// A drive that is owned costs its price and its upkeep even without a workload.
  [[nodiscard]] Bill bill() const;
  [[nodiscard]] double write_amplification() const { return drive->curve.at(sequential_ratio()); }
  [[nodiscard]] double sequential_ratio() const { return rate > 0 ? sequential_rate / rate : 0; }
  [[nodiscard]] double wear_gb_per_day() const {
    return rate * drive->write_factor * write_amplification();
  }
  [[nodiscard]] double remaining_gb() const {
    return std::max(drive->write_limit_gb - worn_gb, 0.0);
  }
  /// Whatever the horizon. Nothing if it never does.
  [[nodiscard]] std::optional<double> wear_out_day() const;
  [[nodiscard]] double end_day() const;

  const Drive* drive;
  double horizon_days;
  bool in_service;
  double first_day = 0;
  std::size_t workloads = 0;
  double size_gb = 0;
  double iops = 0;
  double offered_gb_per_day = 0;  ///< Even if it is worn out.
  // Of the present epoch, and at its start.
  double rate = 0;
  double sequential_rate = 0;
  double epoch_day = 0;
  double worn_gb;
  double written_gb;

 private:
  std::size_t writers_ = 0;
};

Bill total_bill(std::span<const Tenancy> pool);

/// Which drive each workload is on, and what follows.
struct Plan {
  std::vector<Tenancy> pool;
  std::vector<std::optional<std::size_t>> drives{};             ///< By workload.
  std::vector<std::pair<std::size_t, std::string>> unplaced{};  ///< With the reason.
  std::vector<std::size_t> stranded{};  ///< They arrive on a drive that is worn out by then.
};

}  // namespace flashcast::placement
