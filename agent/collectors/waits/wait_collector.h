#pragma once

#include <functional>

#include "agent/collectors/collector.h"

struct fc_wait;

namespace flashcast {

/// It times the uninterruptible sleeps of all the host's processes. WaitTally makes sense of them.
class WaitCollector : public Collector {
 public:
  /// Gives each record since the last call, and then the long waits that have not ended.
  virtual void drain(const std::function<void(const fc_wait&)>& use) = 0;
  /// The name of the function that a frame lies in. Empty if the kernel will not say.
  virtual std::string function_at(std::uint64_t frame) = 0;
  /// Those that found no room in the probes' table or their ring.
  [[nodiscard]] virtual std::uint64_t lost_waits() const = 0;
};

}  // namespace flashcast
