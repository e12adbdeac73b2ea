#pragma once

#include <array>
#include <optional>
#include <queue>
#include <string>
#include <vector>

#include "model/sequential.h"
#include "model/trace_player.h"

namespace flashcast::estimate {

/// A request, with what its neighbours say of it. It is stored as it is.
struct Step {
  std::uint64_t offset = 0;
  float bytes = 0;
  float gap_ns = 0;   ///< Until the next request.
  float busy_ns = 0;  ///< Its share of the drive's busy time; 0 in a query.
  Op op = Op::read;
  std::uint8_t sequential = 0;
  std::uint8_t overwrites = 0;  ///< A recent write started on the same page.
  std::uint8_t measured = 0;

  [[nodiscard]] float transferred() const { return op == Op::read || op == Op::write ? bytes : 0; }
};
static_assert(sizeof(Step) == 24);

/// Turns requests into steps. It is all that a query passes through, and it takes no latency.
class StepMaker {
 public:
  /// A longer pause counts as this long, as does the one after the last request.
  static constexpr float kLongestGapNs = 1e9;

  /// Appends its step, and completes the one before it.
  void add(const Request& request, std::vector<Step>& steps);

 private:
  std::int64_t last_ns_ = 0;
  SequentialDetector<std::uint64_t> sequential_;
  std::vector<std::uint64_t> written_ = std::vector<std::uint64_t>(std::size_t{1} << 18);
};

/// What set the times of a trace's requests: its application, or the drive, by being kept busy.
enum class Pacing : std::uint8_t { flat_out, timed };

constexpr const char* name_of(Pacing pace) { return pace == Pacing::timed ? "timed" : "flat-out"; }

/// A trace with latencies, from the drive that a database is about.
struct MeasuredTrace {
  std::string name;
  std::vector<Step> steps;
  Pacing pace = Pacing::flat_out;
  double mean_depth = 0;  ///< While the drive was busy.
};

/// Shares each moment of busy time equally among the requests that were in flight in it.
class MeasuredTraceMaker {
 public:
  void add(const TracedRequest& row);
  [[nodiscard]] std::size_t size() const { return steps_.size(); }

  /// Nothing if fewer than half of the requests have a latency.
  std::optional<MeasuredTrace> finish(std::string name);

 private:
  struct InFlight {
    std::int64_t end_ns;
    std::size_t step;
    double share_at_issue_ns;

    bool operator<(const InFlight& other) const { return end_ns > other.end_ns; }
  };

  void advance_to(std::int64_t time_ns);

  StepMaker maker_;
  std::vector<Step> steps_;
  std::priority_queue<InFlight> in_flight_;
  std::int64_t now_ns_ = 0;
  double share_ns_ = 0;  ///< What a request would have had, had it been in flight all along.
  double busy_ns_ = 0;
  double latencies_ns_ = 0;
  std::size_t measured_ = 0;
  std::vector<float> idle_ns_;
};

}  // namespace flashcast::estimate
