#pragma once

#include <functional>
#include <list>

#include "model/event.h"
#include "model/placement/profile.h"

namespace flashcast::placement {

/// What one drive has been put through: a profile for each cgroup, and its wear, epoch by epoch.
class Ledger {
 public:
  /// Cgroups past so many share one profile.
  static constexpr std::size_t kMostProfiles = 64;
  static constexpr const char* kOthers = "other";

  struct Entry {
    std::uint64_t cgroup = 0;
    std::string name{};  ///< Empty until an epoch closes. It is what outlives a restart.
    Profile profile{};
  };

  /// Throws an Error that says what is wrong with the file.
  static Ledger parse(std::string_view file);
  [[nodiscard]] std::string serialize() const;

  void observe(std::span<const Event> events);
  void add(const UnreportedLoad& load);
  /// On the events' clock. The first call only sets it.
  void advance_to(std::int64_t time_ns);

  /// Adds the epoch's writes to the wear, at their own sequential ratio. Names new cgroups, joins
  /// each to an earlier profile of its name, and drops those that have long been idle. `name_of`
  /// gives a name that starts with # for a cgroup that it does not know.
  void close_epoch(const Curve& curve, const std::function<std::string(std::uint64_t)>& name_of);

  [[nodiscard]] const std::list<Entry>& entries() const { return entries_; }
  /// All three count only the time in which the drive was traced, up to the last epoch's end.
  [[nodiscard]] double worn_gb() const { return worn_bytes_ / 1e9; }
  [[nodiscard]] double written_gb() const { return written_bytes_ / 1e9; }
  [[nodiscard]] double days() const { return seconds_ / 86'400; }

 private:
  static constexpr std::uint64_t kNoCgroup = ~std::uint64_t{0};

  Profile& profile_for(std::uint64_t cgroup);
  void transfer(Archive& archive);

  std::list<Entry> entries_;  ///< The latest to be used comes first.
  std::optional<std::int64_t> now_ns_;
  double seconds_ = 0;
  double worn_bytes_ = 0;
  double written_bytes_ = 0;
  double epoch_bytes_ = 0;
  double epoch_sequential_bytes_ = 0;
};

}  // namespace flashcast::placement
