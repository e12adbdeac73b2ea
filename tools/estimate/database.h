#pragma once

#include "tools/estimate/drive_model.h"

namespace flashcast::estimate {

/// A drive's measurements, and what is learned from them. Keeping the measurements lets it be
/// extended, and lets a later release learn from them afresh.
class Database {
 public:
  static constexpr std::size_t kMostRequests = 20'000'000;
  static constexpr std::size_t kMostMeasurements = 10'000;
  static constexpr std::size_t kMostBytes = std::size_t{3} << 30;

  /// Throws an Error that says what is wrong with the file.
  static Database parse(std::string_view file);
  /// After `learn`.
  [[nodiscard]] std::string serialize();

  /// Returns false, and adds nothing, if it has the same requests and times already.
  bool add(MeasuredTrace measurement);
  void learn(const OnProgress& on_progress);

  [[nodiscard]] const std::vector<MeasuredTrace>& measurements() const { return measurements_; }
  /// Of one pace, or of both.
  [[nodiscard]] std::size_t requests(std::optional<Pacing> pace = {}) const;
  /// That of most of its requests.
  [[nodiscard]] Pacing usual_pace() const;
  /// Whether it is the usual pace, or enough was measured at it.
  [[nodiscard]] bool knows(Pacing pace) const;
  /// For a pace that it does not know, the model that ignores timing.
  [[nodiscard]] const DriveModel& model(Pacing pace) const {
    return pace == Pacing::timed ? models_.back() : models_.front();
  }

  std::string drive;  ///< Its identity, if a recording gave it.

 private:
  void transfer(Archive& archive);
  [[nodiscard]] std::vector<const MeasuredTrace*> measurements_for(Pacing pace) const;

  std::vector<MeasuredTrace> measurements_;
  std::vector<DriveModel> models_;
};

}  // namespace flashcast::estimate
