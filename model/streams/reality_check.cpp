#include "model/streams/reality_check.h"

#include <algorithm>

#include "base/archive.h"
#include "model/streams/policy_kinds.h"

namespace flashcast::streams {
namespace {

constexpr double kSpansPerDriveWrite = 8;
constexpr double kLeastUnits = 100;  // So that a coarse counter errs by 1% at most.
constexpr double kFollowed = 0.25;   // The tagged share of the writes, from which advice counts.
constexpr double kIgnored = 0.05;
constexpr double kWorse = 1.05;
// A drive write: any new placement costs something until the old data has been cleaned out.
constexpr std::uint32_t kLastingSpans = 8;
constexpr std::uint32_t kBarredSpans = 30 * 8;

}  // namespace

bool RealityCheck::add(const Reading& reading, const std::string& kind) {
  const bool continues = start_ && kind == kind_ && reading.host_bytes >= start_->host_bytes &&
                         reading.media_bytes >= start_->media_bytes;
  bool bars = false;
  if (continues) {
    const double host_bytes = reading.host_bytes - start_->host_bytes;
    if (host_bytes <
        std::max(capacity_bytes_ / kSpansPerDriveWrite, kLeastUnits * reading.unit_bytes))
      return false;
    latest_ = (reading.media_bytes - start_->media_bytes) / host_bytes;
    bars = judge(kind);
  } else if (start_) {
    worse_spans_ = 0;
  }
  start_ = reading;
  kind_ = kind;
  traced_bytes_ = tagged_bytes_ = 0;
  return bars;
}

bool RealityCheck::judge(const std::string& kind) {
  std::erase_if(bars_, [](const Bar& bar) { return bar.spans_left <= 1; });
  for (Bar& bar : bars_) --bar.spans_left;
  const double tagged = tagged_bytes_ / std::max(traced_bytes_, 1.0);
  if (kind == policy_with(PolicyKind::Role::baseline).name || tagged < kIgnored) {
    baseline_ = baseline_ > 0 ? baseline_ + (latest_ - baseline_) / kSpansPerDriveWrite : latest_;
    worse_spans_ = 0;
    return false;
  }
  if (tagged < kFollowed || baseline_ <= 0) return false;
  worse_spans_ = latest_ > kWorse * baseline_ ? worse_spans_ + 1 : 0;
  if (worse_spans_ < kLastingSpans) return false;
  worse_spans_ = 0;
  std::erase_if(bars_, [&](const Bar& bar) { return bar.kind == kind; });
  bars_.push_back({kind, kBarredSpans});
  return true;
}

std::vector<std::string> RealityCheck::barred() const {
  std::vector<std::string> kinds;
  kinds.reserve(bars_.size());
  for (const Bar& bar : bars_) kinds.push_back(bar.kind);
  return kinds;
}

void RealityCheck::transfer(Archive& archive) {
  auto count = static_cast<std::uint8_t>(bars_.size());
  archive.numbers(latest_, baseline_, worse_spans_, count);
  // The span that is under way, as one can take longer than a host stays up.
  Reading start = start_.value_or(Reading{-1});
  archive.numbers(start.host_bytes, start.media_bytes, traced_bytes_, tagged_bytes_);
  archive.text(kind_);
  if (start.host_bytes >= 0) start_ = start;
  bars_.resize(count);
  for (Bar& bar : bars_) {
    archive.text(bar.kind);
    archive.numbers(bar.spans_left);
  }
}

}  // namespace flashcast::streams
