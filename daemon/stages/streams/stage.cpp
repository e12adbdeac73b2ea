// Finds the stream policy that would wear each drive least, and tags its writes if asked to.

#include "daemon/stages/stage.h"
#include "agent/collectors/collectors.h"
#include "agent/devices/sysfs.h"
#include "base/process/log.h"
#include "daemon/stages/streams/stream_advice.h"

namespace flashcast {
namespace {

/// The trackers, the trials and the shared table of a 16 TB drive, and a copy while they are saved.
std::uint64_t stream_bytes(const Config& config, MemoryTier tier) {
  return tier == MemoryTier::full && config.of<StreamSettings>().advises() ? 80 << 20 : 0;
}

class StreamsStage final : public Stage {
 public:
  /// After a kernel upgrade the module may be missing, which is no reason to stop tracing.
  explicit StreamsStage(StageHost& host) {
    using Tagging = StreamSettings::Tagging;
    const Tagging tagging = host.config.of<StreamSettings>().tagging;
    if (host.collectors == nullptr || tagging == Tagging::off) return;
    try {
      tagger_.emplace(*host.collectors->find<RequestCollector>(), tagging == Tagging::dry_run);
      host.used_administration = true;
    } catch (const Error& error) {
      problem_ = fmt::format("no write is tagged: {}", error.what());
      log::warning("{}", problem_);
    }
  }

  std::unique_ptr<DeviceStage> follow(StageContext& context) override {
    if (!context.is_live())
      return std::make_unique<StreamAdvice>(context, nullptr, streams::ReportedShape());
    std::unique_ptr<streams::DiskTags> tags = tags_for(context.disk);
    const auto number = [&](const char* file) { return Sysfs().number(context.disk.name, file); };
    streams::ReportedShape shape{number("queue/write_stream_granularity"),
                                 static_cast<std::uint32_t>(number("queue/max_write_streams"))};
    constexpr std::uint32_t kHintStreams = 5;  // Four hints, and none.
    if (tags && tags->as_hints()) shape = {.handles = kHintStreams};
    return std::make_unique<StreamAdvice>(context, std::move(tags), shape);
  }

  void describe(Snapshot& snapshot) const override {
    if (!problem_.empty()) snapshot.problems.push_back(problem_);
  }

 private:
  /// Null unless the drive's writes are to be tagged, and can be.
  [[nodiscard]] std::unique_ptr<streams::DiskTags> tags_for(const Disk& disk) const {
    if (!tagger_) return nullptr;
    const Sysfs sysfs;
    const TagRoute route = sysfs.tag_route(disk);
    if (route != TagRoute::none || tagger_->is_dry_run()) {
      return std::make_unique<streams::DiskTags>(*tagger_, sysfs.number(disk.name, "diskseq"),
                                                 route == TagRoute::hints);
    }
    log::info("{}: its writes are not tagged. {}", disk.name, kNoTagRoute);
    return nullptr;
  }

  std::optional<streams::Tagger> tagger_;
  std::string problem_;
};

}  // namespace

StageKind streams_stage() {
  return {start_stage<StreamsStage>, stream_keys(), complete_streams, stream_bytes};
}

}  // namespace flashcast
