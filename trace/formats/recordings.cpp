// Our own recordings, one after another.

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "trace/formats/formats.h"
#include "trace/record/recording.h"

namespace flashcast::formats {
namespace {

bool opens_with(ByteStream& file, std::string_view flag) {
  constexpr std::size_t kLongestOpening = 4096;
  return file.peek(kLongestOpening)
             .substr(0, kLongestOpening)
             .find(fmt::format(R"("{}":true)", flag)) != std::string_view::npos;
}

class Recordings final : public FormatReader {
 public:
  Recordings(std::vector<Bytes> files, TraceInfo& info) : files_(std::move(files)), info_(info) {
    info.has_flags = info.has_context = true;
    // A writer needs to know the columns before the first row.
    for (const Bytes& file : files_) {
      info.has_sources |= opens_with(*file, "has_sources");
      info.has_read_ages |= opens_with(*file, "has_read_ages");
      info.has_identities |= opens_with(*file, "has_identities");
      info.has_waits |= opens_with(*file, "has_waits");
    }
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
    static_cast<TracedRequest&>(row) = std::move(rows_[given_++]);
    std::int64_t& time_ns = row.request.time_ns =
        std::min(row.request.time_ns + clock_offset_ns_, kLargestValue);
    // A recording that starts before the last one ended moves as a whole, and keeps its own timing.
    if (std::exchange(first_row_, false)) {
      shift_ns_ = std::max<std::int64_t>(latest_ns_ - time_ns, 0);
      std::int64_t& started_ns = info_.drives[device_].started_unix_ns;
      if (started_ns == 0 && clock_offset_ns_ != 0) started_ns = time_ns;
    }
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
    const bool ends_a_cut_one =
        frame->kind == recording::FrameKind::remnant ||
        (frame->kind == recording::FrameKind::opening && opened_ && !closed_);
    if (ends_a_cut_one) {
      info_.warnings.push_back(fmt::format(
          "a recording in {} was cut off; it is whole up to byte {}, and another follows",
          file.name(), position_));
    }
    closed_ = frame->kind == recording::FrameKind::closing;
    if (frame->kind == recording::FrameKind::opening) {
      open(recording::parse_opening(frame->payload));
    } else if (frame->kind == recording::FrameKind::remnant) {
      opened_ = false;
    } else if (!opened_) {
      throw Error("it lacks its opening");
    } else if (frame->kind == recording::FrameKind::block) {
      const recording::Losses losses =
          recording::parse_block(frame->payload, frame->version, rows_);
      given_ = 0;
      info_.lost_events += losses.lost_events;
      info_.other_commands += losses.other_commands;
    } else if (frame->kind == recording::FrameKind::waits && info_.on_waits) {
      info_.on_waits(recording::parse_waits(frame->payload));
    }
    file.consume(frame->length);
    position_ += frame->length;
  }

  void open(const recording::Subject& subject) {
    opened_ = first_row_ = true;
    clock_offset_ns_ = subject.clock_offset_ns;
    device_ = device_of(subject);
    const TraceInfo::RecordedDrive drive{subject.identity, subject.product, subject.host,
                                         subject.capacity_bytes};
    if (info_.drives.try_emplace(device_, drive).second && device_ == 1)
      info_.warnings.emplace_back("it joins recordings of several drives, one after another");
  }

  /// A drive that has changed its name is still one device, and two that had one name are two.
  std::uint32_t device_of(const recording::Subject& subject) {
    for (const auto& [device, drive] : info_.drives) {
      if (!subject.identity.empty() && drive.identity == subject.identity) return device;
    }
    const bool taken =
        !subject.identity.empty() && std::ranges::count(info_.devices, subject.device) > 0;
    return info_.device_index(taken ? fmt::format("{}#{}", subject.device, info_.devices.size() + 1)
                                    : subject.device);
  }

  std::vector<Bytes> files_;
  TraceInfo& info_;
  std::size_t file_ = 0;
  std::uint64_t position_ = 0;
  bool opened_ = false;
  bool closed_ = false;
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
