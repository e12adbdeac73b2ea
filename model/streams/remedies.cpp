#include "model/streams/remedies.h"

#include <algorithm>
#include <cmath>

#include "base/archive.h"

namespace flashcast::streams {
namespace {

/// Two drive writes, so that a weekly fstrim counts on most hosts.
constexpr std::uint32_t kEpochsToRememberADiscard = 16;
/// Free space comes and goes, and a new simulation takes long to settle.
constexpr double kNotableChange = 0.1;

}  // namespace

void Remedies::Remedy::play(std::span<const PageRun> plain, std::span<const PageRun> in_streams) {
  alone.play(plain);
  with_streams.play(in_streams);
}

void Remedies::Remedy::close_epoch() {
  alone.close_epoch();
  with_streams.close_epoch();
}

void Remedies::Remedy::transfer(Archive& archive) {
  alone.transfer(archive);
  if (!archive.predates(4)) with_streams.transfer(archive);
}

Remedies::Remedies(const AddressSample& sample)
    : sample_(sample), roomier_(sample, 2 * sample.drive().spare) {}

void Remedies::start_trimming(double free_share) {
  free_share_ = free_share;
  trimmed_.emplace(sample_, spare_with_discards(sample_.drive().spare, free_share));
}

void Remedies::play(std::span<const PageRun> plain, std::span<const PageRun> in_streams,
                    std::optional<double> free_share) {
  if (std::ranges::count(plain, PageRun::kDiscard, &PageRun::value) > 0)
    discard_remembered_ = kEpochsToRememberADiscard;
  if (discard_remembered_ > 0) {
    trimmed_.reset();
  } else if (free_share && (!trimmed_ || std::abs(*free_share - free_share_) > kNotableChange)) {
    start_trimming(*free_share);
  }
  roomier_.play(plain, in_streams);
  if (trimmed_) trimmed_->play(plain, in_streams);
}

void Remedies::close_epoch() {
  roomier_.close_epoch();
  if (trimmed_) trimmed_->close_epoch();
  if (discard_remembered_ > 0) --discard_remembered_;
}

void Remedies::report(std::uint32_t settling_epochs, Worth& worth) const {
  worth.has_discards = discard_remembered_ > 0;
  worth.free_share = free_share_;
  const auto settled = [&](const TrialDrive& drive) {
    return drive.epochs >= settling_epochs ? std::optional(drive.figures().write_amplification)
                                           : std::nullopt;
  };
  worth.with_twice_the_spare = settled(roomier_.alone);
  worth.with_streams_and_twice_the_spare = settled(roomier_.with_streams);
  if (!trimmed_) return;
  worth.with_discards = settled(trimmed_->alone);
  worth.with_streams_and_discards = settled(trimmed_->with_streams);
}

void Remedies::transfer(Archive& archive) {
  std::uint8_t trims = trimmed_ ? 1 : 0;
  archive.numbers(trims, free_share_, discard_remembered_);
  Archive::require(free_share_ >= 0 && free_share_ <= 1);
  if (archive.loading() && trims != 0) start_trimming(free_share_);
  roomier_.transfer(archive);
  if (trimmed_) trimmed_->transfer(archive);
}

}  // namespace flashcast::streams
