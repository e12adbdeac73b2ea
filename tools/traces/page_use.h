#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <unordered_map>

#include "model/request.h"
#include "model/working_set.h"

namespace flashcast {

/// Which 4 KiB pages are touched and how soon they are written again, in bounded memory. It is
/// exact up to 256 MiB. Past that, sketches count the pages, and it times the rewrites of a random
/// share.
class PageUse {
 public:
  void add(const Request& request);

  [[nodiscard]] double touched_bytes() const;
  [[nodiscard]] double written_bytes() const;
  [[nodiscard]] bool exact() const { return level_ == 0; }
  /// The share of page writes that overwrite an earlier one of the trace.
  [[nodiscard]] double rewritten_share() const { return writes_ > 0 ? rewrites_ / writes_ : 0; }
  /// 0 if nothing was rewritten.
  [[nodiscard]] double rewrite_percentile_ns(double percent) const;

 private:
  static constexpr std::size_t kMostPages = 65536;
  static constexpr std::int64_t kNeverWritten = -1;

  struct Sketches {
    WorkingSetSketch<1 << 18> touched;
    WorkingSetSketch<1 << 18> written;
  };

  void start_sketches();
  [[nodiscard]] bool follows(std::uint64_t page) const;
  void touch(std::uint64_t page, const Request& request);

  std::unordered_map<std::uint64_t, std::int64_t> pages_;  ///< When each was last written.
  unsigned level_ = 0;                                     ///< One page in 2^level is followed.
  std::unique_ptr<Sketches> sketches_;                     ///< Null while it is exact.
  double writes_ = 0;
  double rewrites_ = 0;
  std::array<double, std::size_t{8} * 64> intervals_{};  ///< Eight bins to each power of two.
};

}  // namespace flashcast
