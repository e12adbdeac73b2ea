#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace flashcast {

/// Where a pipeline's messages go. It knows who listens to what, so that nothing is encoded for
/// nobody. Any thread may ask and send.
class MessageSink {
 public:
  virtual ~MessageSink() = default;

  [[nodiscard]] virtual bool has_subscriber(std::string_view topic) const = 0;
  /// Changes whenever the answers to that may.
  [[nodiscard]] virtual std::uint64_t subscription_changes() const = 0;
  /// Counts the topic's messages from 0, also across a device's leaving and coming back.
  virtual std::uint64_t next_sequence(const std::string& topic) = 0;
  virtual void send(std::string_view topic, std::string_view payload) = 0;
};

}  // namespace flashcast
