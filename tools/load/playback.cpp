#include "tools/load/playback.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/process/clock.h"
#include "base/process/interrupt.h"
#include "base/process/progress.h"

namespace flashcast {
namespace {

/// Whole blocks within the first `bytes`. Returns false if they had to be widened for that.
bool fit_into(Request& request, std::uint64_t bytes, std::uint64_t block) {
  const bool aligned = (request.offset | request.size) % block == 0;
  bytes -= bytes % block;
  request.size = std::min((request.size + block - 1) / block * block, bytes);
  request.offset =
      std::min((request.offset - request.offset % block) % bytes, bytes - request.size);
  return aligned;
}

}  // namespace

void Script::add(Request request) {
  if (request.op == Op::sync) {
    request.offset = request.size = 0;
  } else if (!request.has_address() || request.size == 0) {
    ++left_out_;
    return;
  }
  if (requests_.size() == kMostRequests)
    throw Error(fmt::format("a run is limited to {} requests", kMostRequests));
  if (request.op != Op::discard) largest_ = std::max(largest_, request.size);
  if (largest_ > IoRunner::kLargestTransfer) {
    throw Error(fmt::format("request {} is a {} of {} bytes, over the limit of 256 MiB",
                            requests_.size() + left_out_ + 1, name_of(request.op), request.size));
  }
  const std::int64_t pause_ns = request.time_ns - last_ns_.value_or(request.time_ns);
  shortened_pauses_ += pause_ns > kLongestPauseNs ? 1 : 0;
  last_ns_ = request.time_ns;
  request.time_ns = clock_ns_ += std::min(pause_ns, kLongestPauseNs);
  request.cgroup = 0;
  end_byte_ = std::max(end_byte_, request.offset + request.size);
  writes_ |= request.op == Op::write || request.op == Op::discard;
  requests_.add(request);
}

void PlayedRows::read(const std::function<void(std::span<const TracedRequest>)>& visit) const {
  std::vector<TracedRequest> rows;
  spool_.read([&](std::span<const Played> some) {
    rows.clear();
    for (const Played& played : some)
      rows.push_back({played.request, played.latency_ns, played.error});
    visit(rows);
  });
}

Playback play(const Script& script, const LoadTarget& target, const PlaybackSettings& settings) {
  constexpr std::uint16_t kStreamBits = 15U << request_flag::kStreamShift;
  const std::uint16_t kept_flags = request_flag::kFua | (settings.stream_for ? kStreamBits : 0);
  Playback played;
  std::int64_t& start_ns = played.start_ns;
  const auto on_finished = [&](TracedRequest row) {
    row.request.time_ns -= start_ns;
    played.refused_discards += row.request.op == Op::discard && row.error == EOPNOTSUPP ? 1 : 0;
    played.rows.add(row);
  };
  IoRunner runner(target.fd(), {settings.depth, script.largest_transfer() + target.block_bytes(),
                                on_finished, settings.tagged_write});
  Progress progress("running");

  const auto send = [&](Request request) {
    const auto due_ns = start_ns + static_cast<std::int64_t>(static_cast<double>(request.time_ns) /
                                                             settings.speed.value_or(1));
    if (settings.speed) runner.wait_until(due_ns);
    if (interrupted()) throw Error("it was interrupted");
    played.realigned += fit_into(request, settings.bytes, target.block_bytes()) ? 0 : 1;
    request.flags &= kept_flags;
    if (settings.stream_for && request.op == Op::write && request.stream() == 0)
      request.flags |=
          static_cast<std::uint16_t>(settings.stream_for(request) << request_flag::kStreamShift);
    runner.issue(request);
    progress.count_request();
    if (!settings.speed) return;
    const std::int64_t delay_ns = monotonic_ns() - due_ns;
    played.late += delay_ns > 1'000'000 ? 1 : 0;
    played.longest_delay_ns = std::max(played.longest_delay_ns, delay_ns);
  };
  const auto noting_failure = [&](const std::function<void()>& work) {
    try {
      work();
    } catch (const Error& error) {
      if (played.problem.empty()) played.problem = error.what();
    }
  };
  start_ns = monotonic_ns();
  noting_failure([&] {
    script.requests().read(
        [&](std::span<const Request> some) { std::ranges::for_each(some, send); });
  });
  noting_failure([&] { runner.drain(); });
  return played;
}

}  // namespace flashcast
