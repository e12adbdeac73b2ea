#include <flashcast/forecast.h>

#include "client/forecaster.h"

namespace flashcast::client {

class Forecast::State : public Forecaster {
 public:
  using Forecaster::Forecaster;
};

Forecast::Forecast(const std::string& device, const std::string& runtime_directory,
                   std::chrono::nanoseconds max_age)
    : state_(std::make_unique<State>(device, runtime_directory, max_age)) {}
Forecast::Forecast(Forecast&&) noexcept = default;
Forecast& Forecast::operator=(Forecast&&) noexcept = default;
Forecast::~Forecast() = default;

[[gnu::flatten]] Estimate Forecast::estimate(Operation operation, std::uint64_t bytes) noexcept {
  return state_->look(operation, bytes, clock_ns(CLOCK_MONOTONIC)).estimate;
}

bool Forecast::is_live() noexcept { return state_->is_live(clock_ns(CLOCK_MONOTONIC)); }

}  // namespace flashcast::client
