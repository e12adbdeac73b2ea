#pragma once

#include <array>
#include <cstdint>

#include "model/latency/statistics.h"
#include "model/streams/flash.h"
#include "model/streams/write_tracker.h"

namespace flashcast::streams {

/// How long requests take on a generic NVMe drive that serves them in order, at the speed of all
/// its dies together, and stops to clean a block whenever it runs out of room. It is for comparing
/// policies, and predicts no real drive.
class Timing {
 public:
  /// Each cleaning that it is told of stands for `one_in`.
  Timing(unsigned block_pages, std::uint64_t one_in)
      : block_pages_(block_pages), one_in_(static_cast<double>(one_in)) {}

  /// `counts` are the flash's, just after the request.
  void add(const PageRequest& request, const Flash::Counts& counts);

  void start_measuring();
  /// The cleaning up to these counts was done before.
  void skip(const Flash::Counts& counts) { seen_ = counts; }
  [[nodiscard]] const LatencyHistogram& latency() const { return latency_; }
  /// While the drive is busy.
  [[nodiscard]] double bytes_per_second() const {
    return busy_ns_ > 0 ? 1e9 * bytes_ / busy_ns_ : 0;
  }

 private:
  double cleaning_ns(double pages);

  double block_pages_;
  double one_in_;
  Flash::Counts seen_;
  double owed_blocks_ = 0;
  double owed_copies_ = 0;
  double room_pages_ = 0;

  std::int64_t last_request_ns_ = 0;
  double backlog_ns_ = 0;  ///< The work that is left at the last arrival.
  /// Each of the last requests' own work. The host keeps no more than these in flight.
  std::array<double, 64> queue_{};
  double queue_ns_ = 0;
  std::size_t next_ = 0;

  LatencyHistogram latency_;
  double bytes_ = 0;
  double busy_ns_ = 0;
};

}  // namespace flashcast::streams
