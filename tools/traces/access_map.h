#pragma once

#include <cstdint>
#include <vector>

namespace flashcast {

/// Counts over time and address, in a grid whose cells double whenever the trace outgrows it.
class AccessMap {
 public:
  static constexpr std::size_t kColumns = 256;
  static constexpr std::size_t kRows = 128;

  void add(std::uint64_t time_ns, std::uint64_t offset);

  /// Gives it the cells of the coarser of the two.
  void match(const AccessMap& other);
  [[nodiscard]] std::uint64_t at(std::size_t column, std::size_t row) const;
  [[nodiscard]] std::uint64_t column_ns() const { return std::uint64_t{1} << time_shift_; }
  [[nodiscard]] std::uint64_t row_bytes() const { return std::uint64_t{1} << offset_shift_; }
  [[nodiscard]] bool empty() const { return cells_.empty(); }

 private:
  void merge(unsigned columns_shift, unsigned rows_shift);

  std::vector<std::uint32_t> cells_;
  unsigned time_shift_ = 10;
  unsigned offset_shift_ = 12;
};

}  // namespace flashcast
