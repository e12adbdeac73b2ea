#pragma once

#include <unordered_map>
#include <vector>

#include "model/features/in_flight.h"
#include "model/forecast/forecast_learner.h"
#include "model/trace_player.h"

namespace flashcast {

/// What was said of a request, from the state that a client would have had just before it.
struct Foreseen {
  float expected_ns = 0;  ///< 0 while there is no forecast.
  float p99_ns = 0;
  float table_ns = 0;  ///< By the plain table.
};

/// Plays a trace to the forecast's learner, and to its simplest rival: a table of recent latency by
/// operation, size, bytes outstanding and the oldest request's age. The table learns from each
/// completion at once, and the forecast as late as it does live.
class ForecastReplay {
 public:
  Foreseen play(const TracedRequest& row);

 private:
  struct Cell {
    float log_ns = 0;
    float count = 0;
  };
  /// The request's cell, and the coarser ones that stand in for it while it has few requests.
  using Cells = std::array<Cell*, 3>;

  void follow(const Event& event);
  Cells cells_for(const Request& request);

  TracePlayer player_;
  std::vector<Event> events_;
  ForecastLearner learner_;
  InFlight in_flight_;
  std::unordered_map<std::uint32_t, Cell> table_;
  PerSlot<Cells> cells_;
  Foreseen latest_;
};

}  // namespace flashcast
