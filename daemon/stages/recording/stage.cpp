// Keeps a rolling recording of every request, if `record.max_size` asks for one.

#include <nlohmann/json.hpp>

#include "daemon/stages/stage.h"
#include "trace/record/recorder.h"
#include "trace/record/rolling_files.h"

namespace flashcast {
namespace {

struct RecordingSettings {
  std::uint64_t most_bytes = 0;  ///< For each device; 0 for no recording.
};

std::uint64_t recording_size(const ConfigValue& value) {
  const std::uint64_t bytes = value.size();
  if (bytes > 0 && bytes < (1U << 20)) throw Error(R"(it must be 0, or at least "1MiB")");
  return bytes;
}

/// For the blocks that wait to be packed.
std::uint64_t recording_bytes(const Config& config, MemoryTier /*tier*/) {
  return config.of<RecordingSettings>().most_bytes > 0 ? 16 << 20 : 0;
}

class RecordingReport final : public SnapshotPart {
 public:
  RecordingReport(std::string folder, Recorder::Totals totals)
      : folder_(std::move(folder)), totals_(std::move(totals)) {}

  void add_to_status(Json& status, bool /*with_names*/) const override {
    status["recording"] = {
        {"folder", folder_}, {"requests", totals_.requests}, {"lost_events", totals_.lost_events}};
  }

 private:
  std::string folder_;
  Recorder::Totals totals_;
};

class DeviceRecording final : public DeviceStage {
 public:
  explicit DeviceRecording(StageContext& context)
      : context_(context),
        files_(context.state.recording_folder(),
               subject_of(context.disk, context.results.why_no_read_ages.empty(),
                          context.results.has_waits),
               context.settings<RecordingSettings>().most_bytes),
        recorder_([this](std::string_view frame) { files_.append(frame); }, files_.block_rows(),
                  [this](SourceKey key) { return context_.feed.names().source(key); }) {}

  void observe(std::span<const Event> events) override {
    recorder_.add(events);
    if (std::ranges::any_of(
            events, [](const Event& event) { return std::holds_alternative<Issue>(event); }))
      idle_seconds_ = 0;
  }

  void ask(EventDemand& demand) override {
    demand.raise_to(EventDemand::Requests::all);
    demand.disk_usage = true;
  }

  void tick() override {
    // Or the host's waits would push a quiet disk's requests out.
    constexpr std::uint64_t kSecondsOfWaits = 300;
    const auto waits = std::exchange(context_.results.waits, nullptr);
    if (++idle_seconds_ <= kSecondsOfWaits && waits) recorder_.add(*waits);
    recorder_.flush(context_.counters.capture.dropped);
  }
  void close() override { tick(); }

  void describe(DeviceSnapshot& snapshot) const override {
    const Recorder::Totals totals = recorder_.totals();
    if (!totals.problem.empty()) snapshot.add_problem("recording: " + totals.problem);
    snapshot.parts.push_back(
        std::make_shared<RecordingReport>(context_.state.recording_folder(), totals));
  }

 private:
  StageContext& context_;
  RollingFiles files_;  ///< The recorder's thread's.
  Recorder recorder_;
  std::uint64_t idle_seconds_ = 0;
};

class RecordingStage final : public Stage {
 public:
  explicit RecordingStage(StageHost& /*host*/) {}

  std::unique_ptr<DeviceStage> follow(StageContext& context) override {
    if (context.settings<RecordingSettings>().most_bytes == 0) return nullptr;
    return std::make_unique<DeviceRecording>(context);
  }
};

}  // namespace

StageKind recording_stage() {
  return {.start = start_stage<RecordingStage>,
          .keys = KeysOf<RecordingSettings>()
                      .at_start("record.max_size", &RecordingSettings::most_bytes, recording_size)
                      .list(),
          .most_bytes = recording_bytes};
}

}  // namespace flashcast
