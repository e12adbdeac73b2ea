#include "agent/trace/trace_feed.h"

#include <utility>

#include "agent/trace/trace_csv.h"

namespace flashcast {

TraceFeed::TraceFeed(const std::string& path)
    : reader_([this, bytes = open_bytes(path, stop_.get_token())]() mutable {
        read(std::move(bytes), stop_.get_token());
      }) {}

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

void TraceFeed::read(std::unique_ptr<ByteStream> bytes, const std::stop_token& stop) {
  constexpr std::size_t kRowsAhead = 16384;
  std::exception_ptr failure;
  try {
    TraceCsvReader reader(std::move(bytes));
    while (const std::optional<TracedRequest> row = reader.next()) {
      std::unique_lock lock(mutex_);
      const auto has_room = [&] { return ready_.size() < kRowsAhead; };
      if (!has_room() && !room_.wait(lock, stop, has_room)) break;
      ready_.push_back(*row);
    }
  } catch (const std::exception&) {
    failure = std::current_exception();
  }
  const std::lock_guard lock(mutex_);
  failure_ = failure;
  reader_done_ = true;
}

}  // namespace flashcast
