#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "model/streams/flash.h"

namespace flashcast::streams {

/// A fixed share of a drive's address space, which stands in for the whole in a simulation. Of each
/// group of so many units it takes one, always the same, so a page is followed for all its life.
class AddressSample {
 public:
  /// It takes a smaller share if the drive's blocks would otherwise be too large to simulate.
  AddressSample(const FlashGeometry& drive, std::uint64_t one_in);
  /// The largest share that has at most so many pages, and at most 32,768 blocks.
  static AddressSample at_most(const FlashGeometry& drive, std::uint64_t pages);

  [[nodiscard]] std::uint64_t one_in() const { return one_in_; }
  [[nodiscard]] std::uint64_t unit_pages() const { return unit_pages_; }
  /// The smaller drive that the sample makes up. Large blocks are smaller there too.
  [[nodiscard]] const FlashGeometry& drive() const { return small_; }

  /// Appends the sampled parts of a run, at their addresses on the smaller drive.
  void project(const PageRun& run, std::vector<PageRun>& sampled) const;

  /// A flash for the smaller drive, which will be given so many streams. `spare` replaces the
  /// drive's.
  [[nodiscard]] Flash flash(unsigned streams, std::optional<double> spare = {}) const;

 private:
  std::uint64_t one_in_;
  std::uint64_t unit_pages_;
  std::uint64_t block_shrink_ = 1;
  FlashGeometry small_;
};

}  // namespace flashcast::streams
