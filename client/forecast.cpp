#include <fcntl.h>
#include <flashcast/forecast.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <ctime>

#include "client/forecast_page.h"

namespace flashcast::client {
namespace {

using std::chrono::nanoseconds;
using Cell = ForecastPage::Cell;

constexpr std::int64_t kReopenEveryNs = 100'000'000;

std::int64_t now_ns() {
  timespec now{};
  ::clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1'000'000'000 + now.tv_nsec;
}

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
  State(std::string path, nanoseconds max_age) : path_(std::move(path)), max_age_(max_age) {}
  State(const State&) = delete;
  State& operator=(const State&) = delete;
  ~State() { unmap(); }

  Estimate estimate(Operation operation, std::uint64_t bytes) {
    const std::int64_t now = now_ns();
    if (!is_fresh(updated_ns(), now) && now >= next_open_ns_) {
      next_open_ns_ = now + kReopenEveryNs;
      reopen();
    }
    const std::int64_t updated = updated_ns();
    const auto row = static_cast<std::size_t>(operation);
    if (updated == 0 || row >= ForecastPage::kOperations) return {};

    const Cell cell = look_up(page_->cells[row], operation == Operation::sync ? 0 : bytes);
    Estimate::Status status =
        cell.expected_ns > 0 ? Estimate::Status::fresh : Estimate::Status::unknown;
    if (!is_fresh(updated, now)) status = Estimate::Status::stale;
    return {status,
            page_->in_flight.load(std::memory_order_relaxed),
            to_duration(cell.expected_ns),
            to_duration(cell.p99_ns),
            nanoseconds(std::max<std::int64_t>(now - updated, 0)),
            page_->model_version.load(std::memory_order_relaxed)};
  }

 private:
  [[nodiscard]] std::int64_t updated_ns() const {
    return page_ == nullptr ? 0 : page_->updated_ns.load(std::memory_order_acquire);
  }

  /// A file that outlived a reboot can be from the future.
  [[nodiscard]] bool is_fresh(std::int64_t updated, std::int64_t now) const {
    return updated != 0 && std::chrono::abs(nanoseconds(now - updated)) <= max_age_;
  }

  // The daemon replaces the file by renaming and never shortens it, so a mapping cannot fault.
  void reopen() {
    unmap();
    const int fd = ::open(path_.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0) return;
    struct stat status {};
    if (::fstat(fd, &status) == 0 && status.st_size >= static_cast<off_t>(sizeof(ForecastPage))) {
      void* mapped = ::mmap(nullptr, sizeof(ForecastPage), PROT_READ, MAP_SHARED, fd, 0);
      if (mapped != MAP_FAILED) page_ = static_cast<ForecastPage*>(mapped);
    }
    ::close(fd);
    if (page_ != nullptr &&
        (page_->magic != ForecastPage::kMagic || page_->version != ForecastPage::kVersion)) {
      unmap();
    }
  }

  void unmap() {
    if (page_ != nullptr) ::munmap(page_, sizeof(ForecastPage));
    page_ = nullptr;
  }

  std::string path_;
  nanoseconds max_age_;
  ForecastPage* page_ = nullptr;
  std::int64_t next_open_ns_ = 0;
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
