#include "tools/calibrate/calibration.h"

#include <fmt/core.h>

#include "base/process/clock.h"
#include "base/process/progress.h"
#include "base/scramble.h"
#include "tools/calibrate/mixes.h"
#include "tools/load/io_runner.h"

namespace flashcast {
namespace {

struct TablePoint {
  Op op;
  std::uint64_t size;
  std::uint64_t run_count;
  unsigned streams;
};

double seconds_per_request(int fd, std::uint64_t bytes, const TablePoint& point,
                           std::int64_t duration_ns, std::uint64_t& state) {
  IoRunner runner(fd, {point.streams, point.size});
  std::vector<std::uint64_t> next(point.streams);
  const std::int64_t start_ns = monotonic_ns();
  std::uint64_t count = 0;
  for (; count < std::uint64_t{4} * point.streams || monotonic_ns() - start_ns < duration_ns;
       ++count) {
    std::uint64_t& offset = next[count % point.streams];
    if (count / point.streams % point.run_count == 0 || offset + point.size > bytes)
      offset = scramble(++state) % (bytes / point.size) * point.size;
    runner.issue({.offset = offset, .size = point.size, .op = point.op});
    offset += point.size;
  }
  runner.drain();
  return static_cast<double>(monotonic_ns() - start_ns) / 1e9 / static_cast<double>(count);
}

/// Each contending stream has one request in flight.
CostTable measure_table(const LoadTarget& target, std::uint64_t bytes,
                        std::chrono::nanoseconds duration) {
  constexpr std::size_t kSlice = CostTable::kRuns.size() * CostTable::kContentions.size();
  constexpr std::size_t kPoints = 2 * CostTable::kSizes.size() * kSlice;
  CostTable table;
  Progress progress("calibrating");
  std::uint64_t state = 0;
  for (std::size_t done = 0; done < kPoints; ++done) {
    progress.report(fmt::format("point {} of {}", done + 1, kPoints));
    // Writes come first, so that reads find data.
    const std::size_t op = done < kPoints / 2 ? 1 : 0;
    const std::size_t size = done / kSlice % CostTable::kSizes.size();
    const std::size_t run = done % kSlice / CostTable::kContentions.size();
    const std::size_t rivals = done % CostTable::kContentions.size();
    const TablePoint point{op == 0 ? Op::read : Op::write,
                           static_cast<std::uint64_t>(CostTable::kSizes[size]),
                           static_cast<std::uint64_t>(CostTable::kRuns[run]),
                           static_cast<unsigned>(CostTable::kContentions[rivals])};
    table.seconds[op][size][run][rivals] = seconds_per_request(
        target.fd(), bytes, point, duration.count() / static_cast<std::int64_t>(kPoints), state);
  }
  return table;
}

void run_mixes(const LoadTarget& target, const CalibrationPlan& plan) {
  IoRunner runner(target.fd(), {plan.depth, kLargestCalibrationRequest, plan.on_mixed_request});
  Progress progress("calibrating");
  const std::int64_t end_ns = monotonic_ns() + plan.mixes_duration.count();
  std::size_t issued = 0;
  for (std::uint64_t mix = plan.first_mix; monotonic_ns() < end_ns; ++mix) {
    const std::vector<Request> spell = calibration_spell(mix, plan.bytes);
    if ((issued += spell.size()) > plan.most_requests) break;
    for (const Request& request : spell) {
      if (monotonic_ns() < end_ns) runner.issue(request);
      progress.count_request();
    }
  }
  runner.drain();
}

}  // namespace

std::optional<CostTable> calibrate(const LoadTarget& target, const CalibrationPlan& plan) {
  std::optional<CostTable> table;
  if (plan.table_duration.count() > 0)
    table = measure_table(target, plan.bytes, plan.table_duration);
  if (plan.mixes_duration.count() > 0) run_mixes(target, plan);
  return table;
}

}  // namespace flashcast
