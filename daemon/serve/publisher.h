#pragma once

#include <map>
#include <set>
#include <string>
#include <utility>

#include "daemon/serve/sockets.h"

namespace flashcast {

/// The publishing socket. It knows who listens to what, so that nothing is encoded for nobody.
class Publisher {
 public:
  /// Messages that wait for each subscriber. Past that it misses them, and nobody else is affected.
  static constexpr int kQueuedMessages = 1000;

  Publisher(EventLoop& loop, Transport& transport, const Config& config);

  [[nodiscard]] bool has_subscriber(std::string_view topic) const;
  [[nodiscard]] bool has_subscribers() const { return !prefixes_.empty(); }

  /// True once after anyone has subscribed.
  bool take_newcomers() { return std::exchange(newcomers_, false); }

  /// Counts the topic's messages from 0, also across a device's leaving and coming back.
  std::uint64_t next_sequence(const std::string& topic) { return sequences_[topic]++; }

  void send(std::string_view topic, std::string_view payload);

  /// Gives queued messages up to a second to leave when the socket closes.
  void flush_on_close();

  [[nodiscard]] std::uint64_t messages_sent() const { return sent_; }
  Socket& socket() { return socket_; }

 private:
  void note_subscription(const Frames& frames);

  Socket socket_;
  std::set<std::string, std::less<>> prefixes_;
  std::map<std::string, std::uint64_t> sequences_;
  bool newcomers_ = false;
  std::uint64_t sent_ = 0;
};

}  // namespace flashcast
