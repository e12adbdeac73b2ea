#pragma once

#include "client/queue_page.h"
#include "client/shared_page.h"

namespace flashcast {

/// A client's hold on one device's live queue: its page and the probes' lanes, both read-only.
class QueueLink {
 public:
  /// `path` is the page's.
  QueueLink(const std::string& path, std::chrono::nanoseconds max_age);
  QueueLink(const QueueLink&) = delete;
  QueueLink& operator=(const QueueLink&) = delete;
  ~QueueLink();

  /// It makes no system call.
  [[nodiscard]] bool is_live(std::int64_t now_ns) const {
    return !lanes_.empty() && page_.is_fresh(page_.stamp(), now_ns);
  }
  /// Takes the next step towards a live link, and waits for the daemon at most so long. While it
  /// fails, it tries ever less often.
  void pursue(std::int64_t now_ns, std::chrono::milliseconds patience = {});
  /// For when a daemon may have started since.
  void hope_again() { pause_ns_ = kFirstPauseNs; }

  // Only while it is live.
  [[nodiscard]] const client::QueuePage& page() const { return *page_.operator->(); }
  [[nodiscard]] QueueState queue(std::int64_t now_ns) const {
    return client::read_lanes(lanes_, page_->correction, now_ns);
  }

 private:
  static constexpr std::int64_t kFirstPauseNs = 1'000'000;

  void ask();
  void receive(std::chrono::milliseconds patience);
  void hang_up();
  void unmap_lanes();

  std::string socket_path_;
  SharedPage<client::QueuePage> page_;
  std::span<const fc_lane> lanes_;
  int socket_ = -1;  ///< Only until the daemon has answered.
  std::int64_t next_try_ns_ = 0;
  std::int64_t pause_ns_ = kFirstPauseNs;
};

}  // namespace flashcast
