#pragma once

#include "tools/estimate/coverage.h"
#include "tools/estimate/foresee.h"
#include "tools/estimate/regression.h"

namespace flashcast::estimate {

/// The last two are Kang et al.'s baselines: the time of any window, and a price for each page.
enum class Estimator : std::uint8_t { trees, foresee, random, average_page };

inline constexpr std::array kMethodNames{"trees", "foresee", "random", "average-page"};

using OnProgress = std::function<void(const std::string& state)>;

/// All that is learned of a drive at one pace.
class DriveModel {
 public:
  DriveModel() = default;
  /// From windows that start at every request. Throws if there are too few.
  DriveModel(std::span<const MeasuredTrace* const> measurements, Pacing pace,
             const OnProgress& on_progress);

  [[nodiscard]] Pacing pace() const { return pace_; }
  [[nodiscard]] std::uint64_t windows() const { return windows_; }
  [[nodiscard]] const Coverage& coverage() const { return coverage_; }
  [[nodiscard]] const Foresee& foresee() const { return foresee_; }

  [[nodiscard]] double busy_ns(Estimator method, std::span<const Window> windows) const;

  /// The factor within which nine in ten stretches of the database were estimated, each by a model
  /// that had not seen it.
  [[nodiscard]] double error_factor(Estimator method) const {
    return error_factors_[static_cast<std::size_t>(method)];
  }

  void transfer(Archive& archive);

 private:
  void learn(std::span<const Window> sample, std::vector<std::uint8_t> features,
             const WindowSource& all);
  void cross_validate(std::span<const std::vector<Window>> stretches,
                      const OnProgress& on_progress);

  Pacing pace_ = Pacing::flat_out;
  std::uint64_t windows_ = 0;
  Regression regression_;
  Foresee foresee_;
  Coverage coverage_;
  std::vector<float> some_times_ns_;
  double ns_per_byte_ = 0;
  std::array<double, kMethodNames.size()> error_factors_{};
};

}  // namespace flashcast::estimate
