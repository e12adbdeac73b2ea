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

Remedies::Remedies(const AddressSample& sample)
    : sample_(sample), roomier_(sample, 1, 2 * sample.drive().spare) {}

void Remedies::start_trimming(double free_share) {
  free_share_ = free_share;
  trimmed_.emplace(sample_, 1, spare_with_discards(sample_.drive().spare, free_share));
}

void Remedies::play(std::span<const PageRun> runs, std::optional<double> free_share) {
  if (std::ranges::count(runs, PageRun::kDiscard, &PageRun::value) > 0)
    discard_remembered_ = kEpochsToRememberADiscard;
  if (discard_remembered_ > 0) {
    trimmed_.reset();
  } else if (free_share && (!trimmed_ || std::abs(*free_share - free_share_) > kNotableChange)) {
    start_trimming(*free_share);
  }
  roomier_.play(runs);
  if (trimmed_) trimmed_->play(runs);
}

void Remedies::close_epoch() {
  roomier_.close_epoch();
  if (trimmed_) trimmed_->close_epoch();
  if (discard_remembered_ > 0) --discard_remembered_;
}

void Remedies::report(std::uint32_t settling_epochs, Worth& worth) const {
  worth.has_discards = discard_remembered_ > 0;
  worth.free_share = free_share_;
  if (roomier_.epochs >= settling_epochs)
    worth.with_twice_the_spare = roomier_.figures().write_amplification;
  if (trimmed_ && trimmed_->epochs >= settling_epochs)
    worth.with_discards = trimmed_->figures().write_amplification;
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
