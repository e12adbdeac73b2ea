#include "daemon/feeds/live_recording.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include "agent/collectors/waits/wait_tally.h"
#include "agent/devices/signatures.h"

namespace flashcast {
namespace {

constexpr std::size_t kRingBytes = std::size_t{16} << 20;

}  // namespace

void LiveRecording::check_path(const std::string& path, bool replace) {
  if (path == "-") {
    if (::isatty(STDOUT_FILENO) != 0)
      throw UsageError("a recording is not text", "redirect it, or name a file");
    return;
  }
  std::error_code missing;
  if (std::filesystem::is_block_file(path, missing)) {
    throw UsageError(fmt::format("{} is a block device, and will not be written to", path),
                     "name the recording's file, and the disk with --device");
  }
  if (!replace && std::filesystem::is_regular_file(path, missing)) {
    throw Error(fmt::format("{} exists already", path), "choose another name, or use --force");
  }
  refuse_to_replace_image(path);
}

LiveRecording::LiveRecording(RequestCollector& probes, HostNames& names, const Disk& disk,
                             const std::string& path, bool has_read_ages, bool has_waits)
    : path_(path == "-" ? "standard output" : path),
      disk_(disk.name),
      has_waits_(has_waits),
      feed_(probes, names, disk, kRingBytes, InlineJobs::shared()),
      file_(path == "-" ? Descriptor(::dup(STDOUT_FILENO))
                        : open_file(path, O_WRONLY | O_CREAT | O_TRUNC | O_APPEND, 0640)),
      recorder_([this](std::string_view frame) { write(frame); }, recording::kBlockRows,
                [this](SourceKey key) { return feed_.names().source(key); }) {
  feed_.steer({.requests = EventDemand::Requests::all, .disk_usage = true}, events_);
  write(recording::opening(subject_of(disk, has_read_ages, has_waits)));
}

void LiveRecording::write(std::string_view frame) {
  if (failure_) throw Error(*failure_);
  try {
    write_all(file_.get(), frame, path_);
  } catch (const Error& error) {
    failure_ = error;
    throw;
  }
}

bool LiveRecording::poll() {
  const bool more = feed_.drain(events_, counters_) == EventFeed::Backlog::waiting;
  recorder_.add(events_);
  events_.clear();
  return more;
}

void LiveRecording::tick() {
  feed_.tick(events_, counters_);
  counters_.unreported.clear();
  if (has_waits_) waits_ = asynchronous_waits(counters_.by_source, feed_.names(), disk_);
  counters_.by_source.clear();
  poll();
  recorder_.flush(counters_.capture.dropped);
}

void LiveRecording::finish() {
  feed_.close(events_, counters_);
  poll();
  recorder_.flush(counters_.capture.dropped);
  recorder_.finish();
  if (failure_) return;
  write(recording::closing());
  ::fsync(file_.get());
}

}  // namespace flashcast
