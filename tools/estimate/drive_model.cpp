#include "tools/estimate/drive_model.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "base/error.h"
#include "base/scramble.h"

namespace flashcast::estimate {
namespace {

constexpr std::size_t kFewestWindows = 60;
constexpr std::size_t kSampledWindows = 100'000;
constexpr std::size_t kStretches = 18;
constexpr std::size_t kFolds = 3;

/// Windows from about kStretches parts of the measurements, none across two of them. Each has the
/// same number, so that a short measurement counts beside a long one.
std::vector<Stretch> sample_stretches(std::span<const MeasuredTrace* const> measurements) {
  std::size_t total = 1;
  for (const MeasuredTrace* measurement : measurements) total += measurement->steps.size();
  const std::size_t most = kSampledWindows / std::max(kStretches, measurements.size()) + 1;
  std::vector<Stretch> stretches;
  for (const MeasuredTrace* measurement : measurements) {
    const std::span<const Step> steps = measurement->steps;
    const std::size_t parts = std::max<std::size_t>(kStretches * steps.size() / total, 1);
    for (std::size_t part = 0; part < parts; ++part) {
      const std::size_t first = part * steps.size() / parts;
      const std::size_t length = (part + 1) * steps.size() / parts - first;
      const std::size_t count = std::min(most, length);
      std::vector<Window> windows;
      for (std::size_t i = 0; i < count; ++i) {
        // At an even stride, a regular trace would always be met in the same phase.
        const std::size_t start = first + i * length / count + scramble(i) % (length / count);
        const Window window = describe(first_window(steps.subspan(start)));
        if (window.measured) windows.push_back(window);
      }
      if (!windows.empty()) stretches.push_back({steps.subspan(first, length), std::move(windows)});
    }
  }
  return stretches;
}

}  // namespace

void PagePrices::add(std::span<const Step> steps) {
  for (const Step& step : steps) {
    if (step.measured == 0) continue;
    time_ns_[step.op == Op::read ? 0 : 1] += step.busy_ns;
    bytes_[step.op == Op::read ? 0 : 1] += step.transferred();
  }
}

double PagePrices::busy_ns(const Window& window) const {
  const auto price = [&](std::size_t op) {
    return bytes_[op] > 0 ? time_ns_[op] / bytes_[op] : for_any_byte();
  };
  const auto& of = window.features;
  return of[kBytes] * (of[kReadBytes] * price(0) + of[kWriteBytes] * price(1));
}

void DriveModel::price_pages(std::span<const MeasuredTrace* const> measurements) {
  for (const MeasuredTrace* measurement : measurements) prices_.add(measurement->steps);
}

DriveModel::DriveModel(std::span<const MeasuredTrace* const> measurements, Pacing pace,
                       const OnProgress& on_progress)
    : pace_(pace) {
  const std::vector<Stretch> stretches = sample_stretches(measurements);
  std::vector<Window> sample;
  for (const Stretch& stretch : stretches)
    sample.insert(sample.end(), stretch.windows.begin(), stretch.windows.end());
  if (sample.size() < kFewestWindows || stretches.size() < kFolds)
    throw Error(
        fmt::format("it takes {} requests with a latency to make a database", kFewestWindows));

  on_progress("choosing features");
  learn(sample, select_features(sample, pace),
        [&](const std::function<void(const Window&)>& visit) {
          for (const MeasuredTrace* measurement : measurements) {
            for (std::span<const Step> rest = measurement->steps; !rest.empty();
                 rest = rest.subspan(1)) {
              const Window window = describe(first_window(rest));
              if (!window.measured) continue;
              visit(window);
              if (++windows_ % 65536 == 0) on_progress(fmt::format("{} windows", windows_));
            }
          }
        });
  price_pages(measurements);
  coverage_ = Coverage(sample, pace);
  cross_validate(stretches, on_progress);
}

void DriveModel::learn(std::span<const Window> sample, std::vector<std::uint8_t> features,
                       const EachWindow& all) {
  regression_ = Regression(sample, pace_);
  foresee_ = Foresee(std::move(features), sample, all);
  for (std::uint64_t i = 0; i < 256; ++i)
    some_times_ns_.push_back(sample[scramble(i) % sample.size()].busy_ns);
}

void DriveModel::cross_validate(std::span<const Stretch> stretches, const OnProgress& on_progress) {
  std::array<std::vector<double>, kMethodNames.size()> factors;
  for (std::size_t fold = 0; fold < kFolds; ++fold) {
    on_progress(fmt::format("check {} of {}", fold + 1, kFolds));
    const auto is_held_out = [&](std::size_t stretch) {
      return stretch * kFolds / stretches.size() == fold;
    };
    DriveModel trial;
    std::vector<Window> known;
    for (std::size_t stretch = 0; stretch < stretches.size(); ++stretch) {
      if (!is_held_out(stretch)) trial.prices_.add(stretches[stretch].steps);
      for (std::size_t i = 0; !is_held_out(stretch) && i < stretches[stretch].windows.size();
           i += 2)
        known.push_back(stretches[stretch].windows[i]);
    }
    trial.pace_ = pace_;
    trial.learn(known, foresee_.features(),
                [&](const auto& visit) { std::ranges::for_each(known, visit); });
    for (std::size_t stretch = 0; stretch < stretches.size(); ++stretch) {
      if (!is_held_out(stretch)) continue;
      double measured_ns = 1;
      for (const Window& window : stretches[stretch].windows) measured_ns += window.busy_ns;
      for (std::size_t method = 0; method < factors.size(); ++method) {
        const double ratio =
            (1 + trial.busy_ns(static_cast<Estimator>(method), stretches[stretch].windows)) /
            measured_ns;
        factors[method].push_back(std::max(ratio, 1 / ratio));
      }
    }
  }
  for (std::size_t method = 0; method < factors.size(); ++method) {
    std::ranges::sort(factors[method]);
    error_factors_[method] = factors[method][9 * stretches.size() / 10];
  }
}

double DriveModel::busy_ns(Estimator method, std::span<const Window> windows) const {
  if (method == Estimator::trees) return regression_.busy_ns(windows);
  if (method == Estimator::foresee) return foresee_.busy_ns(windows);
  double total_ns = 0;
  for (std::size_t i = 0; i < windows.size(); ++i) {
    total_ns += method == Estimator::random ? some_times_ns_[scramble(i) % some_times_ns_.size()]
                                            : prices_.busy_ns(windows[i]);
  }
  return total_ns;
}

void DriveModel::transfer(Archive& archive) {
  auto pace = static_cast<std::uint8_t>(pace_);
  double one_price = prices_.for_any_byte();  // Version 1 has a place for it.
  archive.numbers(pace, windows_, one_price);
  pace_ = pace == 0 ? Pacing::flat_out : Pacing::timed;
  archive.items(error_factors_);
  archive.list(some_times_ns_);
  Archive::require(!some_times_ns_.empty());
  regression_.transfer(archive);
  foresee_.transfer(archive);
  coverage_.transfer(archive);
}

}  // namespace flashcast::estimate
