#include "model/latency/sample.h"

#include <algorithm>
#include <numeric>

namespace flashcast {
namespace {

constexpr std::uint32_t kRowsBeforeReserving = 1024;  // A trace may have thousands of idle devices.

}  // namespace

Sample::Sample(std::size_t width, std::size_t capacity) : width_(width), capacity_(capacity) {}

void Sample::add(const Label& label, std::span<const FeatureCode> features) {
  auto row = static_cast<std::uint32_t>(rows_.size());
  if (row == kRowsBeforeReserving) {
    // Reserved pages cost no memory until they are written, and nothing is copied from now on.
    rows_.reserve(capacity_);
    features_.reserve(capacity_ * width_);
  }
  if (row < capacity_) {
    rows_.push_back({label});
    features_.insert(features_.end(), features.begin(), features.end());
  } else {
    row = evict();
    rows_[row].label = label;
    std::ranges::copy(features, &features_[row * width_]);
  }
  Line& line = lines_[label.op];
  (line.count == 0 ? line.first : rows_[line.last].next) = row;
  line.last = row;
  ++line.count;
}

std::uint32_t Sample::evict() {
  const auto oldest_id = [&](const Line& line) {
    return line.count > capacity_ / 16 ? rows_[line.first].label.id : ~std::uint64_t{0};
  };
  Line& line = *std::ranges::min_element(lines_.values, {}, oldest_id);
  const std::uint32_t row = line.first;
  line.first = rows_[row].next;
  --line.count;
  return row;
}

std::vector<std::uint32_t> Sample::in_issue_order() const {
  std::vector<std::uint32_t> order(rows_.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](std::uint32_t row) { return rows_[row].label.id; });
  return order;
}

}  // namespace flashcast
