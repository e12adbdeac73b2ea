// Our own recordings, one after another.

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "agent/record/recording.h"
#include "agent/trace/formats/formats.h"

namespace flashcast::formats {
namespace {

class Recordings final : public FormatReader {
 public:
  Recordings(std::vector<Bytes> files, TraceInfo& info) : files_(std::move(files)), info_(info) {
    info.has_flags = info.has_context = true;
  }

  bool next(TraceRow& row) override {
    while (given_ == rows_.size()) {
      if (file_ == files_.size()) return false;
      try {
        read_frame(*files_[file_]);
      } catch (const Error& error) {
        throw Error(fmt::format("{} cannot be read from byte {} on: {}", files_[file_]->name(),
                                position_, error.what()));
      }
    }
    static_cast<TracedRequest&>(row) = rows_[given_++];
    std::int64_t& time_ns = row.request.time_ns =
        std::min(row.request.time_ns + clock_offset_ns_, kLargestValue);
    // A recording that starts before the last one ended moves as a whole, and keeps its own timing.
    if (std::exchange(first_row_, false))
      shift_ns_ = std::max<std::int64_t>(latest_ns_ - time_ns, 0);
    time_ns = latest_ns_ = std::clamp(time_ns + shift_ns_, latest_ns_, kLargestValue);
    row.device = device_;
    return true;
  }

 private:
  void read_frame(ByteStream& file) {
    const std::optional<recording::Frame> frame = recording::read_frame(file);
    if (!frame) {
      if (!closed_ || !file.peek().empty()) {
        info_.warnings.push_back(
            fmt::format("{} was cut off, or is still being written; it is whole up to byte {}",
                        file.name(), position_));
      }
      files_[file_++].reset();
      position_ = 0;
      closed_ = opened_ = false;
      return;
    }
    closed_ = frame->kind == recording::FrameKind::closing;
    if (frame->kind == recording::FrameKind::opening) {
      open(recording::parse_opening(frame->payload));
    } else if (!opened_) {
      throw Error("it lacks its opening");
    } else if (frame->kind == recording::FrameKind::block) {
      const recording::Losses losses = recording::parse_block(frame->payload, rows_);
      given_ = 0;
      info_.lost_events += losses.lost_events;
      info_.other_commands += losses.other_commands;
    }
    file.consume(frame->length);
    position_ += frame->length;
  }

  void open(const recording::Subject& subject) {
    opened_ = first_row_ = true;
    // A drive that has changed its name is still one device.
    if (info_.devices.empty() || subject.identity != identity_ || identity_.empty())
      device_ = info_.device_index(subject.device);
    identity_ = subject.identity;
    clock_offset_ns_ = subject.clock_offset_ns;
    if (device_ > 0) {
      info_.warnings.emplace_back("it joins recordings of several drives, one after another");
      info_.identity.clear();  // No one drive stands for them all.
      info_.product.clear();
      return;
    }
    info_.identity = subject.identity;
    info_.product = subject.product;
    info_.host = subject.host;
    info_.capacity_bytes = subject.capacity_bytes;
    if (info_.started_unix_ns == 0) info_.started_unix_ns = subject.clock_offset_ns;
  }

  std::vector<Bytes> files_;
  TraceInfo& info_;
  std::size_t file_ = 0;
  std::uint64_t position_ = 0;
  bool opened_ = false;
  bool closed_ = false;
  std::string identity_;
  std::uint32_t device_ = 0;
  std::int64_t clock_offset_ns_ = 0;
  bool first_row_ = false;
  std::int64_t shift_ns_ = 0;
  std::int64_t latest_ns_ = 0;
  std::vector<TracedRequest> rows_;
  std::size_t given_ = 0;
};

}  // namespace

Reader read_recordings(std::vector<Bytes> files, TraceInfo& info) {
  return std::make_unique<Recordings>(std::move(files), info);
}

}  // namespace flashcast::formats
