#pragma once

#include "daemon/stages/context.h"
#include "daemon/state/background_save.h"
#include "model/placement/hints.h"
#include "model/placement/ledger.h"

namespace flashcast {

/// Keeps one device's ledger, and joins it with what the operator and the drive itself say.
class WearAccount {
 public:
  /// `context` must outlive it.
  explicit WearAccount(StageContext& context);

  void observe(std::span<const Event> events) { ledger_.observe(events); }

  void add(const UnreportedLoad& load) { ledger_.add(load); }
  /// Once a second.
  void tick();

  /// Closes an epoch, and saves now and then.
  placement::MeasuredDrive measure();

  /// Closes the last epoch, and saves on this thread.
  void close();

  [[nodiscard]] const BackgroundSave& save() const { return save_; }

 private:
  /// From the operator's row for it, if there is one, and what is known of its amplification.
  [[nodiscard]] placement::MeasuredDrive described() const;
  void save_if_due();

  const StageContext& context_;
  const Disk& disk_;
  const Clock& clock_;
  placement::Ledger ledger_;
  PerOp<double> latency_ns_;
  double saved_gb_;
  std::int64_t saved_ns_ = 0;
  BackgroundSave save_;
};

}  // namespace flashcast
