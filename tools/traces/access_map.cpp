#include "tools/traces/access_map.h"

#include <algorithm>
#include <limits>

namespace flashcast {
namespace {

void add_to(std::uint32_t& cell, std::uint32_t count) {
  cell += std::min(count, std::numeric_limits<std::uint32_t>::max() - cell);
}

}  // namespace

void AccessMap::add(std::uint64_t time_ns, std::uint64_t offset) {
  if (cells_.empty()) cells_.resize(kColumns * kRows);
  while (time_ns >> time_shift_ >= kColumns) merge(1, 0);
  while (offset >> offset_shift_ >= kRows) merge(0, 1);
  add_to(cells_[(time_ns >> time_shift_) * kRows + (offset >> offset_shift_)], 1);
}

void AccessMap::match(const AccessMap& other) {
  if (empty() || other.empty()) return;
  merge(std::max(other.time_shift_, time_shift_) - time_shift_,
        std::max(other.offset_shift_, offset_shift_) - offset_shift_);
}

std::uint64_t AccessMap::at(std::size_t column, std::size_t row) const {
  return cells_[column * kRows + row];
}

void AccessMap::merge(unsigned columns_shift, unsigned rows_shift) {
  std::vector<std::uint32_t> merged(cells_.size());
  for (std::size_t i = 0; i < cells_.size(); ++i) {
    add_to(merged[(i / kRows >> columns_shift) * kRows + (i % kRows >> rows_shift)], cells_[i]);
  }
  cells_ = std::move(merged);
  time_shift_ += columns_shift;
  offset_shift_ += rows_shift;
}

}  // namespace flashcast
