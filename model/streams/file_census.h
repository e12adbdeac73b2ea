#pragma once

#include <optional>
#include <string>
#include <unordered_set>

#include "model/streams/address_sample.h"

namespace flashcast::streams {

/// Counts the files whose writes would share an erase unit, on a simulated drive and on a real one.
/// Where a unit holds only a few, files keep to themselves without any policy.
class FileCensus {
 public:
  FileCensus(const FlashGeometry& drive, const AddressSample& sample);

  /// For a write of so many pages of the sample. `file` is a hash, or 0 if it has none.
  void add(std::uint32_t file, std::uint64_t pages);

  /// Nothing unless the simulated unit holds far fewer.
  [[nodiscard]] std::optional<std::string> warning() const;

 private:
  struct Units {
    std::uint64_t pages;  ///< Of each, in the sample.
    std::uint64_t filled = 0;
    std::unordered_set<std::uint32_t> files{};  ///< In the one that is open.
    double closed = 0;
    double files_in_closed = 0;

    void add(std::uint32_t file, std::uint64_t more);
    [[nodiscard]] double mean_files() const;
  };

  Units simulated_;
  Units real_;
};

}  // namespace flashcast::streams
