#include "daemon/serve/reader_watch.h"

#include <sys/inotify.h>
#include <unistd.h>

#include <array>
#include <set>

namespace flashcast {

ReaderWatch::ReaderWatch(EventLoop& loop, const std::filesystem::path& runtime_dir,
                         std::function<void(const std::string&)> on_open)
    : on_open_(std::move(on_open)),
      inotify_(::inotify_init1(IN_CLOEXEC | IN_NONBLOCK)),
      blind_(!inotify_) {
  for (const char* kind : {"forecast", "streams"}) {
    std::error_code found_out_below;
    std::filesystem::create_directory(runtime_dir / kind, found_out_below);
    blind_ = blind_ || ::inotify_add_watch(inotify_.get(), (runtime_dir / kind).c_str(),
                                           IN_OPEN | IN_CLOSE) < 0;
  }
  if (!blind_) watch_.emplace(loop, inotify_.get(), [this] { receive(); }).arm();
}

std::vector<std::string> ReaderWatch::take_abandoned() {
  // A program that opens the file for each question stays a reader meanwhile.
  constexpr int kLapseSeconds = 5;
  std::vector<std::string> abandoned;
  for (auto& [device, seconds] : seconds_since_close_) {
    if (++seconds > kLapseSeconds && !blind_) abandoned.push_back(device);
  }
  for (const std::string& device : abandoned) seconds_since_close_.erase(device);
  return abandoned;
}

void ReaderWatch::receive() {
  alignas(inotify_event) std::array<char, 16384> bytes;
  std::set<std::string> opened;
  for (ssize_t size = 0; (size = ::read(inotify_.get(), bytes.data(), bytes.size())) > 0;) {
    for (const char* at = bytes.data(); at < bytes.data() + size;) {
      const auto& event = *reinterpret_cast<const inotify_event*>(at);
      at += sizeof(event) + event.len;
      blind_ |= (event.mask & (IN_Q_OVERFLOW | IN_IGNORED)) != 0;
      if (event.len == 0) continue;
      const std::string device(static_cast<const char*>(event.name));
      if ((event.mask & IN_OPEN) != 0) {
        opened.insert(device);
        seconds_since_close_.erase(device);
      } else {
        seconds_since_close_[device] = 0;
      }
    }
  }
  if (blind_) {
    on_open_({});
    return;
  }
  for (const std::string& device : opened) on_open_(device);
  watch_->arm();
}

}  // namespace flashcast
