#include "agent/names/container_names.h"

#include <poll.h>
#include <pthread.h>
#include <sys/eventfd.h>
#include <sys/inotify.h>
#include <unistd.h>

#include <array>
#include <utility>

#include "base/process/clock.h"

namespace flashcast {
namespace {

/// Where both have a name, that of `first` counts.
containers::NodeNames joined(containers::NodeNames first, const containers::NodeNames& second) {
  first.pods.insert(second.pods.begin(), second.pods.end());
  first.containers.insert(second.containers.begin(), second.containers.end());
  return first;
}

}  // namespace

ContainerNames::ContainerNames(std::filesystem::path root)
    : root_(std::move(root)),
      changes_(::inotify_init1(IN_CLOEXEC | IN_NONBLOCK)),
      bell_(::eventfd(0, EFD_CLOEXEC)),
      latest_(std::make_shared<containers::NodeNames>()) {
  if (!bell_) throw errno_error("watch", "the names of containers");
  watch();
  read();
  thread_ = std::jthread([this](const std::stop_token& stop) { follow(stop); });
}

std::shared_ptr<const containers::NodeNames> ContainerNames::latest() const {
  const std::scoped_lock lock(mutex_);
  return latest_;
}

bool ContainerNames::watch() {
  std::vector<int> watches;
  for (const containers::NameFolder& folder : containers::name_folders()) {
    watches.push_back(::inotify_add_watch(changes_.get(), (root_.string() + folder.path).c_str(),
                                          IN_CREATE | IN_MOVED_TO));
  }
  return std::exchange(watches_, watches) != watches;
}

void ContainerNames::follow(const std::stop_token& stop) {
  // Docker fills a new container's folder a moment after it makes it, and renames one unannounced.
  // So after each change, the pauses between readings grow from the shortest to the longest.
  constexpr int kShortestPauseMs = 20;
  // A host may have run out of inotify's instances.
  const int longest_pause_ms = changes_ ? 60'000 : 1000;
  constexpr int kFolderSearchMs = 5'000;
  ::pthread_setname_np(::pthread_self(), "containers");
  const std::stop_callback ring(stop, [this] { ::eventfd_write(bell_.get(), 1); });
  std::array<pollfd, 2> watched{{{bell_.get(), POLLIN, 0}, {changes_.get(), POLLIN, 0}}};
  int pause_ms = longest_pause_ms;
  for (int waited_ms = 0; !stop.stop_requested();) {
    const int step_ms = std::min(pause_ms - waited_ms, kFolderSearchMs);
    const bool changed = ::poll(watched.data(), watched.size(), step_ms) > 0 || watch();
    if (!changed && (waited_ms += step_ms) < pause_ms) continue;
    pause_ms = changed ? kShortestPauseMs : std::min(2 * pause_ms, longest_pause_ms);
    waited_ms = 0;
    for (std::array<char, 4096> events; ::read(changes_.get(), events.data(), events.size()) > 0;) {
    }
    const std::int64_t start_ns = thread_cpu_ns();
    read();
    // Where containers come and go all the time, this takes at most a fiftieth of a processor.
    ::poll(watched.data(), 1, static_cast<int>(50 * (thread_cpu_ns() - start_ns) / 1'000'000));
  }
}

void ContainerNames::read() {
  constexpr std::size_t kMostGone = 2048;
  const containers::NodeNames present = containers::read_node_names(root_);
  newer_ = joined(present, newer_);
  if (newer_.pods.size() > present.pods.size() + kMostGone ||
      newer_.containers.size() > present.containers.size() + kMostGone)
    older_ = std::exchange(newer_, present);
  auto names = std::make_shared<const containers::NodeNames>(joined(newer_, older_));
  if (*names == *latest()) return;
  const std::scoped_lock lock(mutex_);
  latest_ = std::move(names);
  ++version_;
}

}  // namespace flashcast
