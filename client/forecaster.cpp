#include "client/forecaster.h"

#include <algorithm>
#include <bit>

namespace flashcast {
namespace {

using client::Estimate;
using client::ForecastPage;
using Cell = ForecastPage::Cell;

constexpr std::chrono::milliseconds kFirstPatience{50};

/// Linear between the two nearest sizes, and in proportion to the size above the largest.
Cell look_up(const std::array<std::atomic<Cell>, ForecastPage::kSizes>& row, std::uint64_t bytes) {
  constexpr std::uint64_t kSmallest = std::uint64_t{1} << ForecastPage::kSmallestShift;
  bytes = std::max(bytes, kSmallest);
  const std::size_t column =
      std::min<std::size_t>(std::bit_width(bytes / kSmallest / 2), row.size() - 1);
  const float multiple = static_cast<float>(bytes) / static_cast<float>(kSmallest << column);
  const Cell low = row[column].load(std::memory_order_relaxed);
  if (column + 1 == row.size()) return {low.expected_ns * multiple, low.p99_ns * multiple};
  const Cell high = row[column + 1].load(std::memory_order_relaxed);
  return {low.expected_ns + (multiple - 1) * (high.expected_ns - low.expected_ns),
          low.p99_ns + (multiple - 1) * (high.p99_ns - low.p99_ns)};
}

std::string file_of(const std::string& device, const std::string& folder) {
  return folder + device.substr(device.rfind('/') + 1);
}

}  // namespace

Forecaster::Forecaster(const std::string& device, const std::string& runtime_directory,
                       std::chrono::nanoseconds max_age)
    : link_(file_of(device, runtime_directory + "/queue/"), max_age),
      table_(file_of(device, runtime_directory + "/forecast/"), max_age) {
  link_.pursue(clock_ns(CLOCK_MONOTONIC), kFirstPatience);
}

bool Forecaster::follow_daemon(std::int64_t now_ns) {
  if (!link_.is_live(now_ns)) {
    if (!table_.is_fresh(table_.updated_ns(now_ns), now_ns)) {
      link_.hope_again();
    } else if (table_->has_queue_page != 0) {
      link_.pursue(now_ns);
    }
    if (!link_.is_live(now_ns)) return false;
  }
  table_.unmap();  // Or the daemon would go on refreshing it each millisecond.
  return true;
}

Estimate Forecaster::from_table(std::size_t row, std::uint64_t bytes, std::int64_t now_ns) {
  const std::int64_t updated = table_.stamp();
  if (updated == 0) return {};
  const Cell cell = look_up(table_->cells[row], bytes);
  Estimate::Status status =
      cell.expected_ns > 0 ? Estimate::Status::fresh : Estimate::Status::unknown;
  if (!table_.is_fresh(updated, now_ns)) status = Estimate::Status::stale;
  return {status,
          table_->in_flight.load(std::memory_order_relaxed),
          to_duration(cell.expected_ns),
          to_duration(cell.p99_ns),
          std::chrono::nanoseconds(std::max<std::int64_t>(now_ns - updated, 0)),
          table_->model_version.load(std::memory_order_relaxed)};
}

}  // namespace flashcast
