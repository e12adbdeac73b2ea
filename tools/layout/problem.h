#pragma once

#include <span>

#include "tools/calibrate/cost_table.h"
#include "tools/layout/rome.h"

namespace flashcast::layout {

inline constexpr std::size_t kMostTargets = 64;

/// Bit j stands for target j.
using TargetSet = std::uint64_t;

/// A drive, or a RAID array of equal drives.
struct StorageTarget {
  std::string name;
  double bytes = 0;
  std::string drive{};  ///< Where its costs are from.
  CostTable costs{};
  int raid = 0;
  int disks = 1;
  double stripe_bytes = 128 << 10;
  std::string device{};     ///< Its LVM physical volume,
  std::string directory{};  ///< or a folder on its file system.
};

struct Problem {
  std::vector<Object> objects;
  std::vector<StorageTarget> targets;
  std::vector<TargetSet> pins{};  ///< By object: the targets that it is spread evenly over, or 0.
  double stripe_bytes = 128 << 10;
  std::vector<std::string> caveats{};  ///< What the workload's description rests on.
};

/// What an object should have beyond its size: a tenth for the file system and a little growth. The
/// WAL and temporary files get as much again, since running out of either stops queries.
double spare_bytes(const Object& object);

/// The share of each object that is on each target.
class Layout {
 public:
  Layout(std::size_t objects, std::size_t targets)
      : targets_(targets), shares_(objects * targets) {}

  std::span<double> operator[](std::size_t object) {
    return std::span(shares_).subspan(object * targets_, targets_);
  }
  std::span<const double> operator[](std::size_t object) const {
    return std::span(shares_).subspan(object * targets_, targets_);
  }
  std::vector<double>& all() { return shares_; }

  void spread(std::size_t object, TargetSet over);

 private:
  std::size_t targets_;
  std::vector<double> shares_;
};

/// The bytes on each target.
std::vector<double> used_bytes(const Problem& problem, const Layout& layout);
bool fits(const Problem& problem, const Layout& layout);

/// Tells how busy a layout keeps each target.
class Utilization {
 public:
  /// The problem must outlive it.
  explicit Utilization(const Problem& problem);

  /// What `share` of an object adds to a target on which overlapping objects make `rival_rate`
  /// requests a second; and the derivatives of that by the two.
  struct Load {
    double value = 0;
    double by_share = 0;
    double by_rival_rate = 0;
  };
  [[nodiscard]] Load load(std::size_t object, std::size_t target, double share,
                          double rival_rate) const;

  /// For each object and target, as `load` takes them.
  [[nodiscard]] Layout rival_rates(const Layout& layout) const;

  /// By target.
  [[nodiscard]] std::vector<double> of(const Layout& layout) const;
  [[nodiscard]] double highest(const Layout& layout) const;

  [[nodiscard]] const Problem& problem() const { return problem_; }
  [[nodiscard]] double rate(std::size_t object) const { return rates_[object]; }

 private:
  const Problem& problem_;
  std::vector<double> rates_;
  std::vector<double> stripe_requests_;  ///< By object: how many fill a stripe unit.
  std::vector<std::size_t> kinds_;       ///< By target: the first with the same drives and array.
  /// By kind and object: the utilisation of one drive if the whole object were on the target.
  std::vector<std::vector<CostTable::Slice>> slices_;
};

}  // namespace flashcast::layout
