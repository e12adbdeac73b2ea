#include "trace/trace_feed.h"

#include <filesystem>

#include "base/process/log.h"

namespace flashcast {

TraceFeed::TraceFeed(const std::string& path, const TraceOptions& options)
    : reader_([this, path, options] { read(path, options, stop_.get_token()); }) {}

const TracedRequest* TraceFeed::peek() {
  if (taken_ == current_.size() && !ended_) {
    current_.clear();
    taken_ = 0;
    const std::lock_guard lock(mutex_);
    std::swap(current_, ready_);
    room_.notify_one();
    ended_ = current_.empty() && reader_done_;
    if (ended_ && failure_) std::rethrow_exception(failure_);
  }
  return taken_ < current_.size() ? &current_[taken_] : nullptr;
}

void TraceFeed::read(const std::string& path, TraceOptions options, const std::stop_token& stop) {
  constexpr std::size_t kRowsAhead = 16384;
  std::exception_ptr failure;
  try {
    options.live = path == "-" || std::filesystem::is_fifo(path);
    Trace trace(path, options, stop);
    while (const TraceRow* row = trace.next_of_one_device()) {
      std::unique_lock lock(mutex_);
      const auto has_room = [&] { return ready_.size() < kRowsAhead; };
      if (!has_room() && !room_.wait(lock, stop, has_room)) break;
      ready_.push_back(*row);
    }
    for (const std::string& warning : trace.warnings()) log::warning("{}: {}", path, warning);
  } catch (const std::exception&) {
    failure = std::current_exception();
  }
  const std::lock_guard lock(mutex_);
  failure_ = failure;
  reader_done_ = true;
}

}  // namespace flashcast
