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
    unknown,  ///< The daemon has not yet learned from a request of this operation.
    absent,   ///< No daemon traces this device, or its file may not be read.
  };

  Status status = Status::absent;
  std::uint32_t in_flight = 0;  ///< At the moment of the call, if the forecast is live.
  std::chrono::nanoseconds expected{};
  std::chrono::nanoseconds p99{};
  std::chrono::nanoseconds age{};   ///< 0 if it is live, and the daemon is on time.
  std::uint64_t model_version = 0;  ///< The drive's predictor's; 0 before its first retrain.

  explicit operator bool() const { return status == Status::fresh; }
};

/// Answers "how long would this request take on that drive, if I sent it now?" from shared memory.
/// It follows the daemon through stops and restarts. Use each object from one thread at a time.
class Forecast {
 public:
  /// `device` is a whole disk, such as "nvme0n1". The daemon need not be running yet; if it is,
  /// this waits up to 50 ms for it. `max_age` should be well above a quarter of a second.
  explicit Forecast(const std::string& device,
                    const std::string& runtime_directory = kDefaultRuntimeDirectory,
                    std::chrono::nanoseconds max_age = std::chrono::seconds(1));
  Forecast(Forecast&& other) noexcept;
  Forecast& operator=(Forecast&& other) noexcept;
  ~Forecast();

  /// Never blocks or allocates. It makes system calls only to find a daemon that has stopped or
  /// started, and then seldom.
  Estimate estimate(Operation operation, std::uint64_t bytes) noexcept;

  /// Whether estimates rest on the queue as it is at the call. Otherwise they come from a table
  /// that is up to a millisecond old, as when the daemon replays a trace.
  bool is_live() noexcept;

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace flashcast::client
