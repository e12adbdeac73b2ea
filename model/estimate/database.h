#pragma once

#include "model/estimate/drive_model.h"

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
  bool add(Measurement measurement);
  void learn(const OnProgress& on_progress);

  [[nodiscard]] const std::vector<Measurement>& measurements() const { return measurements_; }
  /// Of one pace, or of both.
  [[nodiscard]] std::size_t requests(std::optional<Pace> pace = {}) const;
  /// That of most of its requests.
  [[nodiscard]] Pace usual_pace() const;
  /// Whether it is the usual pace, or enough was measured at it.
  [[nodiscard]] bool knows(Pace pace) const;
  /// For a pace that it does not know, the model that ignores timing.
  [[nodiscard]] const DriveModel& model(Pace pace) const {
    return pace == Pace::timed ? models_.back() : models_.front();
  }

  std::string drive;  ///< Its identity, if a recording gave it.

 private:
  void transfer(Archive& archive);

  std::vector<Measurement> measurements_;
  std::vector<DriveModel> models_;
};

}  // namespace flashcast::estimate
