#include "model/streams/trial_drive.h"

#include <algorithm>
#include <cmath>

#include "base/archive.h"

namespace flashcast::streams {
namespace {

constexpr double kKeptPerEpoch = 0.9;

}  // namespace

TrialDrive::TrialDrive(const AddressSample& sample, unsigned streams, std::optional<double> spare)
    : flash_(sample.flash(streams, spare)), timing_(sample.drive().block_pages, 1) {}

void TrialDrive::play(std::span<const PageRun> runs, std::optional<double> span_ns) {
  if (!span_ns) return flash_.apply(runs);
  double pages = 1;
  for (const PageRun& run : runs) pages += run.value == PageRun::kDiscard ? 0 : run.pages;
  for (const PageRun& run : runs) {
    flash_.apply(run);
    if (run.value == PageRun::kDiscard) continue;
    timing_.add({std::llround(now_ns_), run.page, run.pages, 0, Op::write}, flash_.counts());
    now_ns_ += *span_ns * run.pages / pages;
  }
}

void TrialDrive::close_epoch() {
  const Flash::Counts counts = flash_.counts() - at_epoch_;
  at_epoch_ = flash_.counts();
  copied_ = kKeptPerEpoch * copied_ + static_cast<double>(counts.copied);
  written_ = kKeptPerEpoch * written_ + static_cast<double>(counts.written);
  epochs = std::max(epochs, epochs + 1);

  if (timing_.bytes_per_second() == 0) return;
  const auto fade = [](double& mean, double now) {
    mean = mean == 0 ? now : std::lerp(now, mean, kKeptPerEpoch);
  };
  for (std::size_t i = 0; i < kLatencyPercentiles.size(); ++i)
    fade(timed_.latency_ns[i], timing_.latency().percentile_ns(kLatencyPercentiles[i]));
  fade(timed_.bytes_per_second, timing_.bytes_per_second());
  timing_.start_measuring();
}

DriveFigures TrialDrive::figures() const {
  return {timed_.latency_ns, 1 + copied_ / std::max(written_, 1.0), timed_.bytes_per_second};
}

void TrialDrive::transfer(Archive& archive) {
  archive.numbers(at_epoch_.written, at_epoch_.copied, copied_, written_, epochs, lead);
  flash_.transfer(archive);
  if (archive.loading()) timing_.skip(flash_.counts());
}

}  // namespace flashcast::streams
