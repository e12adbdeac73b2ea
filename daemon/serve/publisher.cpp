#include "daemon/serve/publisher.h"

#include <zmq.h>

#include <array>

namespace flashcast {

Publisher::Publisher(EventLoop& loop, Transport& transport, const Config& config,
                     std::function<void()> on_newcomer)
    : socket_(loop, transport.context(), ZMQ_XPUB,
              [this](const Frames& frames) { note_subscription(frames); }),
      greeting_(loop, std::move(on_newcomer)) {
  socket_.set_option(ZMQ_SNDHWM, kQueuedMessages);
  socket_.set_option(ZMQ_XPUB_VERBOSE, 1);  // Report a topic's second subscriber too.
  socket_.set_option(ZMQ_TCP_KEEPALIVE, 1);
  for (const std::string& endpoint : config.publish)
    socket_.bind(endpoint, config.remote.secret_key);
}

bool Publisher::has_subscriber(std::string_view topic) const {
  const std::scoped_lock lock(mutex_);
  // The nearest prefix at or before a text is either a prefix of it, or rules out the longer ones.
  while (true) {
    auto nearest = prefixes_.upper_bound(topic);
    if (nearest == prefixes_.begin()) return false;
    --nearest;
    if (topic.starts_with(*nearest)) return true;
    topic = {topic.begin(), std::ranges::mismatch(topic, *nearest).in1};
  }
}

std::uint64_t Publisher::next_sequence(const std::string& topic) {
  const std::scoped_lock lock(mutex_);
  return sequences_[topic]++;
}

void Publisher::send(std::string_view topic, std::string_view payload) {
  socket_.send(std::array{topic, payload});
  ++sent_;
}

void Publisher::flush_on_close() { socket_.set_option(ZMQ_LINGER, 1000); }

// A 1 and the prefix subscribes. A 0 comes when the prefix's last subscriber has gone.
void Publisher::note_subscription(const Frames& frames) {
  constexpr std::size_t kLongestTopic = 64;
  const std::string& frame = frames.front();
  if (frame.empty() || frame.size() > kLongestTopic) return;
  const std::scoped_lock lock(mutex_);
  ++changes_;
  if (frame[0] == 1) {
    prefixes_.insert(frame.substr(1));
    greeting_.after({});
  } else if (frame[0] == 0) {
    prefixes_.erase(frame.substr(1));
  }
}

}  // namespace flashcast
