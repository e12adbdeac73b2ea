#include "daemon/pipeline/live_recording.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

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

LiveRecording::LiveRecording(Probes& probes, const Disk& disk, const std::string& path)
    : path_(path == "-" ? "standard output" : path),
      source_(probes, disk, kRingBytes),
      file_(path == "-" ? Descriptor(::dup(STDOUT_FILENO))
                        : open_file(path, O_WRONLY | O_CREAT | O_TRUNC | O_APPEND, 0640)),
      recorder_([this](std::string_view frame) { write(frame); }, recording::kBlockRows,
                [this](SourceKey key) { return source_.source_named(key); }) {
  source_.read_usage(true);
  write(recording::opening(subject_of(disk)));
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
  const bool more = source_.drain(events_) == EventSource::Backlog::waiting;
  recorder_.add(events_);
  events_.clear();
  return more;
}

void LiveRecording::tick() {
  source_.inspect(events_);
  source_.counters().unreported.clear();
  source_.counters().by_source.clear();
  poll();
  recorder_.flush(source_.health().dropped);
}

void LiveRecording::finish() {
  source_.close(events_);
  poll();
  recorder_.flush(source_.health().dropped);
  recorder_.finish();
  if (failure_) return;
  write(recording::closing());
  ::fsync(file_.get());
}

}  // namespace flashcast
