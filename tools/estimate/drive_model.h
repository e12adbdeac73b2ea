#pragma once

#include "tools/estimate/coverage.h"
#include "tools/estimate/foresee.h"
#include "tools/estimate/regression.h"

namespace flashcast::estimate {

/// The last two are Kang et al.'s baselines: the time of any window, and a price for each page.
enum class Estimator : std::uint8_t { trees, foresee, random, average_page };

inline constexpr std::array kMethodNames{"trees", "foresee", "random", "average-page"};

using OnProgress = std::function<void(const std::string& state)>;

/// The time that a byte takes to read, and to write. Syncs and discards count as writing.
class PagePrices {
 public:
  void add(std::span<const Step> steps);
  [[nodiscard]] double busy_ns(const Window& window) const;
  [[nodiscard]] double for_any_byte() const {
    return (time_ns_[0] + time_ns_[1]) / std::max(bytes_[0] + bytes_[1], 1.0);
  }

 private:
  std::array<double, 2> time_ns_{};
  std::array<double, 2> bytes_{};
};

/// A part of one measurement, and a sample of its windows.
struct Stretch {
  std::span<const Step> steps;
  std::vector<Window> windows;
};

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

  /// A file does not hold the prices, so this follows `transfer`.
  void price_pages(std::span<const MeasuredTrace* const> measurements);

  void transfer(Archive& archive);

 private:
  void learn(std::span<const Window> sample, std::vector<std::uint8_t> features,
             const EachWindow& all);
  void cross_validate(std::span<const Stretch> stretches, const OnProgress& on_progress);

  Pacing pace_ = Pacing::flat_out;
  std::uint64_t windows_ = 0;
  Regression regression_;
  Foresee foresee_;
  Coverage coverage_;
  std::vector<float> some_times_ns_;
  PagePrices prices_;
  std::array<double, kMethodNames.size()> error_factors_{};
};

}  // namespace flashcast::estimate
