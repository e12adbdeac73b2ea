#pragma once

// Advice on drives that are in service, from what was measured on them.

#include "model/placement/cost.h"

namespace flashcast::placement {

struct MeasuredWorkload : Workload {
  bool movable = true;
  double idle_seconds = 0;
};

struct MeasuredDrive : Drive {
  std::vector<MeasuredWorkload> workloads{};
  bool priced = false;
  bool healthy = true;
  const char* wear_from = "modelled";
  const char* limit_from = "assumed";
  /// Predicted for 4 KiB; 0 if it is not known.
  double read_ns = 0;
  double write_ns = 0;
  double observed_days = 0;
  bool solid_state = true;

  /// Why no date of wearing out can be given; null if one can.
  [[nodiscard]] const char* why_no_date() const;
};

/// On one host: a workload that has been idle on one drive for ten minutes, and is active on
/// another, is taken to have moved.
void note_finished_moves(std::span<MeasuredDrive> drives);

struct HintSettings {
  double horizon_days = 3650;
  double move_cost_per_gb = 0.01;
  /// The share of its two drives' cost that a move must save. Half of it keeps a hint.
  double least_saving = 0.05;
  /// How many times slower a drive may be predicted than the one that it is compared with.
  double latency_tolerance = 1.5;
};

struct Move {
  std::string workload;
  std::string from;
  std::string to;
  double saving = 0;  ///< In money over the pool's life, after the cost of the move.
  double saving_share = 0;
  std::string reason{};
};

struct Hints {
  std::vector<Tenancy> pool;  ///< As it is. It points to the drives.
  Bill bill{};                ///< Of the drives with prices.
  std::string best_drive{};   ///< For a new workload; empty if none can take one.
  std::string best_reason{};
  std::vector<Move> moves{};  ///< Each counts on those before it.
};

/// Remembers its last hints, so that they change only for a lasting gain.
class HintKeeper {
 public:
  /// A new hint is given once it has come up so many times in a row.
  explicit HintKeeper(unsigned patience) : patience_(patience) {}

  /// As if that had been its last choice for a new workload.
  void start_from(const std::string& best_drive) { best_drive_ = best_drive; }

  Hints advise(std::span<const MeasuredDrive> drives, const HintSettings& settings);

 private:
  void choose_best_drive(std::span<const MeasuredDrive> drives, const HintSettings& settings,
                         Hints& hints);
  void find_moves(std::span<const MeasuredDrive> drives, const HintSettings& settings,
                  Hints& hints);

  unsigned patience_;
  std::string best_drive_;
  unsigned times_beaten_ = 0;
  std::vector<std::pair<Move, unsigned>> moves_;  ///< With the times that each has come up.
};

}  // namespace flashcast::placement
