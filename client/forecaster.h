#pragma once

#include <flashcast/forecast.h>

#include "client/forecast_page.h"
#include "client/queue_link.h"

namespace flashcast {

/// One drive's forecasts: from its live queue, or else from the table in its forecast page.
class Forecaster {
 public:
  struct Outlook {
    client::Estimate estimate{};
    /// Only from the live queue. It lies in shared memory, so use it at once.
    const ForecastModel::Spread* spread = nullptr;
    std::uint32_t learned = 0;  ///< The same; from so many requests of this operation.
    std::uint32_t reads = 0;    ///< The same; those in flight.
  };

  Forecaster(const std::string& device, const std::string& runtime_directory,
             std::chrono::nanoseconds max_age);

  Outlook look(client::Operation operation, std::uint64_t bytes, std::int64_t now_ns) {
    const auto row = static_cast<std::size_t>(operation);
    if (row >= kPredictedOps.size()) return {};
    if (operation == client::Operation::sync) bytes = 0;
    if (!is_live(now_ns)) [[unlikely]]
      return {from_table(row, bytes, now_ns)};

    const client::QueuePage& page = link_.page();
    const QueueState queue = link_.queue(now_ns);
    const auto& fitted =
        page.models[page.current.load(std::memory_order_acquire) & 1].operations[row];
    const std::int64_t hung_ns = page.hung_ns.load(std::memory_order_relaxed);
    const float expected_ns =
        std::max(fitted.model.expected_ns({queue, std::min(bytes, kMostBytes)}),
                 queue.quiet_ns >= hung_ns ? static_cast<float>(hung_ns) : 0);
    const ForecastModel::Spread& spread = fitted.spread_at(expected_ns);
    using Status = client::Estimate::Status;
    const std::int64_t overdue_ns =
        now_ns - page.updated_ns.load(std::memory_order_relaxed) - client::QueuePage::kOverdueNs;
    return {{fitted.model.learned > 0 ? Status::fresh : Status::unknown, queue.requests(),
             to_duration(expected_ns), to_duration(expected_ns * spread.p99),
             std::chrono::nanoseconds(std::max<std::int64_t>(overdue_ns, 0)),
             page.model_version.load(std::memory_order_relaxed)},
            &spread,
            fitted.model.learned,
            queue.reads.requests};
  }

  bool is_live(std::int64_t now_ns) {
    return (link_.is_live(now_ns) && !table_.is_mapped()) || follow_daemon(now_ns);
  }

  static std::chrono::nanoseconds to_duration(float ns) {
    return std::chrono::nanoseconds(
        static_cast<std::int64_t>(ns < 1e18F ? std::max(ns, 0.0F) : 1e18F));
  }

 private:
  static constexpr std::uint64_t kMostBytes = std::uint64_t{1} << 62;

  /// Returns whether the link is live.
  [[gnu::noinline]] bool follow_daemon(std::int64_t now_ns);
  client::Estimate from_table(std::size_t row, std::uint64_t bytes, std::int64_t now_ns);

  QueueLink link_;
  SharedPage<client::ForecastPage> table_;
};

}  // namespace flashcast
