#pragma once

// The Rome model of a workload: a stream of requests for each object, and how the streams overlap.

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "model/request.h"

namespace flashcast::layout {

inline constexpr std::size_t kMostObjects = 2000;

/// `other` is a plain file, or what belongs to no known object.
enum class ObjectKind : std::uint8_t { table, index, materialized_view, wal, temp, other };
inline constexpr std::array kKindNames{"table", "index", "materialized_view",
                                       "wal",   "temp",  "other"};

struct Stream {
  double burst_seconds = 1;
  double gap_seconds = 0;
  double read_rate = 0;  ///< Requests a second, during a burst.
  double write_rate = 0;
  double read_bytes = 0;
  double write_bytes = 0;
  double run_count = 1;  ///< Requests in a row that each start where the last ended.

  [[nodiscard]] double active_share() const {
    return burst_seconds / (burst_seconds + gap_seconds);
  }
  [[nodiscard]] double mean_rate() const { return (read_rate + write_rate) * active_share(); }
  [[nodiscard]] double mean_bytes() const {
    const double rate = read_rate + write_rate;
    return rate > 0 ? (read_rate * read_bytes + write_rate * write_bytes) / rate : 0;
  }
};

struct Object {
  std::string name;
  ObjectKind kind = ObjectKind::other;
  std::string schema{};  ///< With `relation`, its exact name in the database.
  std::string relation{};
  double bytes = 0;
  Stream stream{};
  /// For other objects, the share of this one's bursts in which they are active too, if not 0.
  std::vector<std::pair<std::uint32_t, float>> overlaps{};
};

/// Fits streams to requests, which come in order of time.
class RomeFitter {
 public:
  /// A longer pause ends a burst.
  static constexpr std::int64_t kGapNs = 2'000'000'000;

  explicit RomeFitter(std::size_t objects) : seen_(objects) {}

  /// A read or a write, at an offset within the object.
  void add(std::size_t object, const Request& request);

  /// Fills in the streams and overlaps, for a run of that length. Past kMostObjects, the idlest are
  /// dropped, and their number is returned.
  std::size_t finish(double seconds, std::vector<Object>& objects) const;

 private:
  struct Seen {
    PerOp<double> requests;
    PerOp<double> bytes;
    double runs = 0;
    std::uint64_t end = 0;
    std::vector<std::pair<std::int64_t, std::int64_t>> bursts;
  };

  std::vector<Seen> seen_;
};

}  // namespace flashcast::layout
