#pragma once

#include "agent/devices/wear.h"
#include "daemon/config/config.h"
#include "daemon/state/background_save.h"
#include "daemon/state/state_store.h"
#include "model/latency/predictor.h"
#include "model/placement/ledger.h"

namespace flashcast {

/// A cgroup's path, by its ID.
using NameCgroup = std::function<std::string(std::uint64_t)>;

/// Keeps one device's ledger, and joins it with what the operator and the drive itself say.
class WearAccount {
 public:
  /// All must outlive it.
  WearAccount(const Disk& disk, const Config& config, DriveState& state, JobRunner& jobs,
              const Clock& clock);

  void observe(std::span<const Event> events) { ledger_.observe(events); }

  void add(const UnreportedLoad& load) { ledger_.add(load); }
  /// Once a second.
  void tick(Predictor& predictor, std::int64_t now_ns);

  /// Closes an epoch, and saves now and then.
  placement::MeasuredDrive measure(const std::optional<Wear>& wear, std::int64_t now_ns,
                                   const NameCgroup& name_cgroup);

  /// Closes the last epoch, and saves on this thread.
  void close();

  [[nodiscard]] const BackgroundSave& save() const { return save_; }

 private:
  /// From the operator's row for it, if there is one, and what is known of its amplification.
  [[nodiscard]] placement::MeasuredDrive described() const;
  void save_if_due();

  const Disk& disk_;
  const Config& config_;
  const Clock& clock_;
  placement::Ledger ledger_;
  std::optional<Wear> wear_;
  PerOp<double> latency_ns_;
  double saved_gb_;
  std::int64_t saved_ns_ = 0;
  BackgroundSave save_;
};

}  // namespace flashcast
