#pragma once

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <ctime>
#include <string>

namespace flashcast {

inline std::int64_t clock_ns(clockid_t clock) {
  timespec now{};
  ::clock_gettime(clock, &now);
  return now.tv_sec * 1'000'000'000 + now.tv_nsec;
}

/// Reads a file that the daemon keeps up to date, and follows it through stops and restarts. The
/// daemon replaces it by renaming and never shortens it, so a mapping cannot fault.
template <typename Page>
class SharedPage {
 public:
  SharedPage(std::string path, std::chrono::nanoseconds max_age)
      : path_(std::move(path)), max_age_(max_age) {}
  SharedPage(const SharedPage&) = delete;
  SharedPage& operator=(const SharedPage&) = delete;
  ~SharedPage() { unmap(); }

  /// When the page was last updated, or 0 if there is none. Without a fresh one, it looks for a new
  /// file ten times a second at most.
  std::int64_t updated_ns(std::int64_t now) {
    const std::int64_t updated = stamp();
    if (is_fresh(updated, now) || now < next_open_ns_) return updated;
    next_open_ns_ = now + 100'000'000;
    reopen();
    return stamp();
  }

  /// A file that outlived a reboot can be from the future.
  [[nodiscard]] bool is_fresh(std::int64_t updated, std::int64_t now) const {
    return updated != 0 && updated >= now - max_age_.count() && updated - now <= max_age_.count();
  }

  const Page* operator->() const { return page_; }
  /// Those of the file that follow the page.
  [[nodiscard]] std::size_t further_bytes() const { return size_ - sizeof(Page); }

  [[nodiscard]] bool is_mapped() const { return page_ != nullptr; }
  /// As `updated_ns`, without looking for a new file.
  [[nodiscard]] std::int64_t stamp() const {
    return page_ == nullptr ? 0 : page_->updated_ns.load(std::memory_order_acquire);
  }

  [[gnu::noinline]] void reopen() {
    unmap();
    const int fd = ::open(path_.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0) return;
    struct stat status {};
    if (::fstat(fd, &status) == 0 && status.st_size >= static_cast<off_t>(sizeof(Page))) {
      size_ = static_cast<std::size_t>(status.st_size);
      void* mapped = ::mmap(nullptr, size_, PROT_READ, MAP_SHARED, fd, 0);
      if (mapped != MAP_FAILED) page_ = static_cast<Page*>(mapped);
    }
    ::close(fd);
    if (page_ != nullptr && (page_->magic != Page::kMagic || page_->version != Page::kVersion))
      unmap();
  }

  void unmap() {
    if (page_ != nullptr) ::munmap(page_, size_);
    page_ = nullptr;
  }

 private:
  std::string path_;
  std::chrono::nanoseconds max_age_;
  Page* page_ = nullptr;
  std::size_t size_ = 0;
  std::int64_t next_open_ns_ = 0;
};

}  // namespace flashcast
