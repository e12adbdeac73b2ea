#include "daemon/serve/reader_watch.h"

#include <sys/inotify.h>
#include <unistd.h>

#include <array>
#include <set>

namespace flashcast {

ReaderWatch::ReaderWatch(EventLoop& loop, const std::filesystem::path& runtime_dir,
                         std::function<void(const File&)> on_open)
    : on_open_(std::move(on_open)),
      inotify_(::inotify_init1(IN_CLOEXEC | IN_NONBLOCK)),
      blind_(!inotify_) {
  for (const SharedKind kind : kSharedKinds) {
    const std::filesystem::path folder = runtime_dir / folder_of(kind);
    std::error_code found_out_below;
    std::filesystem::create_directory(folder, found_out_below);
    const int watch = ::inotify_add_watch(inotify_.get(), folder.c_str(), IN_OPEN | IN_CLOSE);
    kinds_[watch] = kind;
    blind_ |= watch < 0;
  }
  if (!blind_) watch_.emplace(loop, inotify_.get(), [this] { receive(); }).arm();
}

std::vector<ReaderWatch::File> ReaderWatch::take_abandoned() {
  // A program that opens the file for each question stays a reader meanwhile.
  constexpr int kLapseSeconds = 5;
  std::vector<File> abandoned;
  for (auto& [file, seconds] : seconds_since_close_) {
    if (++seconds > kLapseSeconds && !blind_) abandoned.push_back(file);
  }
  for (const File& file : abandoned) seconds_since_close_.erase(file);
  return abandoned;
}

void ReaderWatch::receive() {
  alignas(inotify_event) std::array<char, 16384> bytes;
  std::set<File> opened;
  for (ssize_t size = 0; (size = ::read(inotify_.get(), bytes.data(), bytes.size())) > 0;) {
    for (const char* at = bytes.data(); at < bytes.data() + size;) {
      const auto& event = *reinterpret_cast<const inotify_event*>(at);
      at += sizeof(event) + event.len;
      blind_ |= (event.mask & (IN_Q_OVERFLOW | IN_IGNORED)) != 0;
      if (event.len == 0) continue;
      const File file(static_cast<const char*>(event.name), kinds_[event.wd]);
      if ((event.mask & IN_OPEN) != 0) {
        opened.insert(file);
        seconds_since_close_.erase(file);
      } else {
        seconds_since_close_[file] = 0;
      }
    }
  }
  if (blind_) {
    on_open_({});
    return;
  }
  for (const File& file : opened) on_open_(file);
  watch_->arm();
}

}  // namespace flashcast
