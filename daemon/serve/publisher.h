#pragma once

#include <atomic>
#include <map>
#include <mutex>
#include <set>
#include <string>

#include "daemon/serve/sockets.h"
#include "daemon/topics/message_sink.h"

namespace flashcast {

/// The publishing socket.
class Publisher final : public MessageSink {
 public:
  /// Messages that wait for each subscriber. Past that it misses them, and nobody else is affected.
  static constexpr int kQueuedMessages = 1000;

  /// `on_newcomer` is called on the loop, once after any number of new subscriptions.
  Publisher(EventLoop& loop, Transport& transport, const Config& config,
            std::function<void()> on_newcomer);

  [[nodiscard]] bool has_subscriber(std::string_view topic) const override;
  [[nodiscard]] std::uint64_t subscription_changes() const override { return changes_; }
  std::uint64_t next_sequence(const std::string& topic) override;
  void send(std::string_view topic, std::string_view payload) override;

  /// Gives queued messages up to a second to leave when the socket closes.
  void flush_on_close();

  [[nodiscard]] std::uint64_t messages_sent() const { return sent_; }
  Socket& socket() { return socket_; }

 private:
  void note_subscription(const Frames& frames);

  Socket socket_;
  Timer greeting_;
  mutable std::mutex mutex_;  ///< For the next two.
  std::set<std::string, std::less<>> prefixes_;
  std::map<std::string, std::uint64_t> sequences_;
  std::atomic<std::uint64_t> changes_ = 0;
  std::atomic<std::uint64_t> sent_ = 0;
};

}  // namespace flashcast
