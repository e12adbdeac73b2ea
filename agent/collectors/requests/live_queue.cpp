#include "agent/collectors/requests/live_queue.h"

#include <algorithm>

namespace flashcast {
namespace {

static_assert(sizeof(fc_lane) == 64 && +FC_LANE_READ == +FC_READ && +FC_LANE_WRITE == +FC_WRITE);

void add_to_lane(fc_lane& lane, const fc_request& request, std::int64_t sign) {
  const int op = request.op;
  lane.requests[FC_LANE_OP(op)] += sign * FC_ONE_REQUEST(request.issued_ns);
  lane.bytes[FC_LANE_OP(op)] += sign * request.bytes;
}

}  // namespace

LiveQueue::LiveQueue(fc_channel& settings, const RequestTable& table, std::size_t rows)
    : settings_(settings),
      table_(table),
      memory_("flashcast_queue", sizeof(fc_lane), FC_LANES, false),
      lanes_(memory_.as<const fc_lane>().first(std::min<std::size_t>(rows, FC_LANES))) {}

void LiveQueue::start() {
  write_shared(settings_.keeps_lanes, 1U);
  earlier_ = table_.in_flight(false);
  std::erase_if(earlier_, [](const auto& found) { return found.request.in_lanes != 0; });
}

void LiveQueue::stop() {
  write_shared(settings_.keeps_lanes, 0U);
  earlier_.clear();
}

void LiveQueue::forget(const fc_request& request) {
  if (request.in_lanes != 0) add_to_lane(forgotten_, request, -1);
}

fc_lane LiveQueue::correction() {
  std::erase_if(earlier_, [&](const auto& found) { return !table_.has(found); });
  fc_lane sum = forgotten_;
  for (const RequestTable::Found& found : earlier_) add_to_lane(sum, found.request, 1);
  return sum;
}

}  // namespace flashcast
