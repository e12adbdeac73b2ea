#include "base/process/progress.h"

#include <unistd.h>

#include "base/process/clock.h"
#include "base/process/log.h"
#include "base/text.h"

namespace flashcast {

Progress::Progress(std::string doing)
    : doing_(std::move(doing)),
      terminal_(::isatty(STDERR_FILENO) != 0),
      next_ns_(monotonic_ns() + 2'000'000'000) {}

Progress::~Progress() {
  if (terminal_ && shown_) std::fputs("\r\033[K", stderr);
}

bool Progress::is_due() const { return monotonic_ns() >= next_ns_; }

void Progress::show_requests() {
  report(format_count(static_cast<double>(requests_)) + " requests");
}

void Progress::report(const std::string& state) {
  if (!is_due()) return;
  next_ns_ = monotonic_ns() + (terminal_ ? 200'000'000 : 10'000'000'000);
  shown_ = true;
  if (terminal_) {
    // The cursor goes back, so that a warning overwrites this and does not follow it.
    std::fputs(fmt::format("\r\033[K{:.78}\r", printable(doing_ + ": " + state)).c_str(), stderr);
  } else {
    log::info("{}: {}", doing_, state);
  }
}

}  // namespace flashcast
