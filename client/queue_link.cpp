#include "client/queue_link.h"

#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <cstring>
#include <utility>

namespace flashcast {
namespace {

using client::QueuePage;

constexpr std::size_t kLaneBytes = FC_LANES * sizeof(fc_lane);
constexpr std::int64_t kLongestPauseNs = 10'000'000'000;

}  // namespace

QueueLink::QueueLink(const std::string& path, std::chrono::nanoseconds max_age)
    : socket_path_(path + QueuePage::kSocketSuffix),
      page_(path, std::max(max_age, std::chrono::nanoseconds(QueuePage::kOverdueNs))) {}

QueueLink::~QueueLink() {
  hang_up();
  unmap_lanes();
}

void QueueLink::pursue(std::int64_t now_ns, std::chrono::milliseconds patience) {
  if (now_ns < next_try_ns_) return;
  next_try_ns_ = now_ns + pause_ns_;
  pause_ns_ = std::min(2 * pause_ns_, kLongestPauseNs);
  if (socket_ < 0) ask();
  if (socket_ >= 0) receive(patience);
}

void QueueLink::ask() {
  unmap_lanes();
  page_.unmap();
  sockaddr_un address{AF_UNIX, {}};
  if (socket_path_.size() >= sizeof(address.sun_path)) return;
  socket_path_.copy(static_cast<char*>(address.sun_path), socket_path_.size());
  socket_ = ::socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  // In this order, since opening the page is what wakes the daemon.
  if (socket_ >= 0 &&
      ::connect(socket_, reinterpret_cast<const sockaddr*>(&address), sizeof(address)) == 0)
    page_.reopen();
  if (!page_.is_mapped()) hang_up();
}

void QueueLink::receive(std::chrono::milliseconds patience) {
  pollfd answer{socket_, POLLIN, 0};
  if (::poll(&answer, 1, static_cast<int>(patience.count())) != 1) return;
  std::int64_t created_ns = 0;
  iovec body{&created_ns, sizeof(created_ns)};
  alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(int))> rights{};
  msghdr message{nullptr, 0, &body, 1, rights.data(), rights.size(), 0};
  const bool came = ::recvmsg(socket_, &message, MSG_CMSG_CLOEXEC) > 0;
  hang_up();
  const cmsghdr* header = came ? CMSG_FIRSTHDR(&message) : nullptr;
  if (header != nullptr && header->cmsg_type == SCM_RIGHTS &&
      header->cmsg_len >= CMSG_LEN(sizeof(int))) {
    int map = -1;
    std::memcpy(&map, CMSG_DATA(header), sizeof(map));
    const void* lanes = created_ns == page_->created_ns && page_->lanes - 1 < FC_LANES
                            ? ::mmap(nullptr, kLaneBytes, PROT_READ, MAP_SHARED, map, 0)
                            : MAP_FAILED;
    ::close(map);
    if (lanes != MAP_FAILED) lanes_ = {static_cast<const fc_lane*>(lanes), page_->lanes};
  }
  if (lanes_.empty()) {
    page_.unmap();
  } else {
    hope_again();
  }
}

void QueueLink::hang_up() {
  if (socket_ >= 0) ::close(std::exchange(socket_, -1));
}

void QueueLink::unmap_lanes() {
  if (!lanes_.empty()) ::munmap(const_cast<fc_lane*>(lanes_.data()), kLaneBytes);
  lanes_ = {};
}

}  // namespace flashcast
