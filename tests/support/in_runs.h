#pragma once

#include <functional>
#include <span>

#include "daemon/pipeline/pipeline.h"
#include "model/trace_player.h"

namespace flashcast::testing {

/// Plays a trace into an unwatched pipeline as the probes would: between runs, requests are only
/// counted. The pipeline has no processor time to spare, so its runs are as short and as rare as
/// they ever are. `each_poll` may look at it, and returns whether to go on. With `harsh`, a quarter
/// of a second is left out after every 1,024 requests, even of a trace so slow that it would be
/// seen whole.
void play_in_runs(std::span<const TracedRequest> trace,
                  const std::function<bool(Pipeline&)>& each_poll, bool harsh = false);

std::optional<Slowdown> alert_of(const Pipeline& pipeline, Op op);

}  // namespace flashcast::testing
