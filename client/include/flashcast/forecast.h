#pragma once

#include <flashcast/records.h>

#include <chrono>
#include <cstdint>
#include <memory>
#include <string>

namespace flashcast::client {

inline constexpr const char* kDefaultRuntimeDirectory = "/run/flashcast";

struct Estimate {
  enum class Status : std::uint8_t {
    fresh,
    stale,    ///< The daemon has stopped updating. The figures are its last ones.
    unknown,  ///< The drive has not yet finished a request of this operation.
    absent,   ///< No daemon traces this device, or its file may not be read.
  };

  Status status = Status::absent;
  std::uint32_t in_flight = 0;
  std::chrono::nanoseconds expected{};
  std::chrono::nanoseconds p99{};
  std::chrono::nanoseconds age{};
  std::uint64_t model_version = 0;  ///< 0 if the moving average answered.

  explicit operator bool() const { return status == Status::fresh; }
};

/// Answers "how long would this request take on that drive, if I sent it now?" from shared memory.
/// It follows the daemon through stops and restarts. Use each object from one thread at a time.
class Forecast {
 public:
  /// `device` is a whole disk, such as "nvme0n1". The daemon need not be running yet. It refreshes
  /// an idle drive's forecast four times a second, so `max_age` should be well above that.
  explicit Forecast(const std::string& device,
                    const std::string& runtime_directory = kDefaultRuntimeDirectory,
                    std::chrono::nanoseconds max_age = std::chrono::seconds(1));
  Forecast(Forecast&& other) noexcept;
  Forecast& operator=(Forecast&& other) noexcept;
  ~Forecast();

  /// Never blocks or allocates. Without a fresh forecast it looks for a new file, at most ten times
  /// a second; otherwise it makes no system call.
  Estimate estimate(Operation operation, std::uint64_t bytes) noexcept;

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace flashcast::client
