#include "tools/traces/page_use.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace flashcast {
namespace {

constexpr unsigned kPageShift = 12;

/// The finaliser of SplitMix64.
std::uint64_t mix(std::uint64_t value) {
  value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9U;
  value = (value ^ value >> 27) * 0x94D049BB133111EBU;
  return value ^ value >> 31;
}

/// The one page that is followed in an aligned group of 2^level. Each level keeps one of the two
/// choices of the level below, so a page that is followed has been followed all along; and a long
/// request costs a step for each group, not for each page.
std::uint64_t chosen_page(std::uint64_t group, unsigned level) {
  for (; level > 0; --level) group = group << 1 | mix(group * 64 + level) >> 63;
  return group;
}

}  // namespace

bool PageUse::follows(std::uint64_t page) const {
  for (unsigned level = 1; level <= level_; ++level) {
    if ((page >> (level - 1) & 1) != mix((page >> level) * 64 + level) >> 63) return false;
  }
  return true;
}

void PageUse::add(const Request& request) {
  if (!request.has_address() || request.op == Op::discard || request.size == 0) return;
  const std::uint64_t last = (request.offset + request.size - 1) >> kPageShift;
  for (std::uint64_t page = request.offset >> kPageShift; page <= last;) {
    const std::uint64_t group = page >> level_;
    const std::uint64_t next = (group + 1) << level_;
    const std::uint64_t chosen = page == last ? page : chosen_page(group, level_);
    const std::uint64_t from = std::exchange(page, next);
    if (chosen >= from && chosen <= last && (from != last || follows(chosen)))
      touch(chosen, request);
  }
  if (!sketches_) return;
  sketches_->touched.add(request.offset, request.size);
  if (request.op == Op::write) sketches_->written.add(request.offset, request.size);
}

void PageUse::touch(std::uint64_t page, const Request& request) {
  std::int64_t& written_ns = pages_.try_emplace(page, kNeverWritten).first->second;
  if (request.op == Op::write) {
    const double weight = std::ldexp(1, static_cast<int>(level_));
    writes_ += weight;
    if (written_ns != kNeverWritten) {
      rewrites_ += weight;
      intervals_[static_cast<std::size_t>(
          8 * std::log2(static_cast<double>(request.time_ns - written_ns + 1)))] += weight;
    }
    written_ns = request.time_ns;
  }
  if (pages_.size() <= kMostPages) return;
  if (!sketches_) start_sketches();
  ++level_;
  std::erase_if(pages_, [&](const auto& item) { return !follows(item.first); });
}

void PageUse::start_sketches() {
  sketches_ = std::make_unique<Sketches>();
  for (const auto& [page, written_ns] : pages_) {
    sketches_->touched.add_page(page);
    if (written_ns != kNeverWritten) sketches_->written.add_page(page);
  }
}

double PageUse::touched_bytes() const {
  return sketches_ ? std::round(sketches_->touched.bytes())
                   : static_cast<double>(pages_.size() << kPageShift);
}

double PageUse::written_bytes() const {
  if (sketches_) return std::min(std::round(sketches_->written.bytes()), touched_bytes());
  return static_cast<double>(
      std::ranges::count_if(pages_, [](const auto& item) { return item.second != kNeverWritten; })
      << kPageShift);
}

double PageUse::rewrite_percentile_ns(double percent) const {
  double left = rewrites_ * percent / 100;
  for (std::size_t bin = 0; bin < intervals_.size(); ++bin) {
    if (intervals_[bin] > 0 && left <= intervals_[bin])
      return std::exp2((static_cast<double>(bin) + 0.5) / 8);
    left -= intervals_[bin];
  }
  return 0;
}

}  // namespace flashcast
