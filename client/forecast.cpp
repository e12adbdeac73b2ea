#include <flashcast/forecast.h>

#include <algorithm>
#include <bit>

#include "client/forecast_page.h"
#include "client/shared_page.h"

namespace flashcast::client {
namespace {

using std::chrono::nanoseconds;
using Cell = ForecastPage::Cell;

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

nanoseconds to_duration(float ns) {
  return nanoseconds(static_cast<std::int64_t>(ns < 1e18F ? std::max(ns, 0.0F) : 1e18F));
}

}  // namespace

class Forecast::State {
 public:
  State(std::string path, nanoseconds max_age) : page_(std::move(path), max_age) {}

  Estimate estimate(Operation operation, std::uint64_t bytes) {
    const std::int64_t now = clock_ns(CLOCK_MONOTONIC);
    const std::int64_t updated = page_.updated_ns(now);
    const auto row = static_cast<std::size_t>(operation);
    if (updated == 0 || row >= ForecastPage::kOperations) return {};

    const Cell cell = look_up(page_->cells[row], operation == Operation::sync ? 0 : bytes);
    Estimate::Status status =
        cell.expected_ns > 0 ? Estimate::Status::fresh : Estimate::Status::unknown;
    if (!page_.is_fresh(updated, now)) status = Estimate::Status::stale;
    return {status,
            page_->in_flight.load(std::memory_order_relaxed),
            to_duration(cell.expected_ns),
            to_duration(cell.p99_ns),
            nanoseconds(std::max<std::int64_t>(now - updated, 0)),
            page_->model_version.load(std::memory_order_relaxed)};
  }

 private:
  SharedPage<ForecastPage> page_;
};

Forecast::Forecast(const std::string& device, const std::string& runtime_directory,
                   nanoseconds max_age)
    : state_(std::make_unique<State>(
          runtime_directory + "/forecast/" + device.substr(device.rfind('/') + 1), max_age)) {}
Forecast::Forecast(Forecast&&) noexcept = default;
Forecast& Forecast::operator=(Forecast&&) noexcept = default;
Forecast::~Forecast() = default;

Estimate Forecast::estimate(Operation operation, std::uint64_t bytes) noexcept {
  return state_->estimate(operation, bytes);
}

}  // namespace flashcast::client
