// Keeps the collector of read ages running while a drive has a use for it.

#include <nlohmann/json.hpp>

#include "agent/collectors/collectors.h"
#include "agent/collectors/read_ages/read_age_collector.h"
#include "agent/devices/sysfs.h"
#include "base/process/log.h"
#include "daemon/stages/stage.h"
#include "daemon/stages/streams/settings.h"

namespace flashcast {
namespace {

struct ReadAgeSettings {
  bool on_every_drive = false;
};

class ReadAgeReport final : public SnapshotPart {
 public:
  explicit ReadAgeReport(std::string why_not) : why_not_(std::move(why_not)) {}

  void add_to_status(Json& status, bool /*with_names*/) const override {
    status["read_ages"] = {{"on", why_not_.empty()}, {"why_not", why_not_}};
  }

 private:
  std::string why_not_;
};

class SkippedReads final : public SnapshotPart {
 public:
  explicit SkippedReads(std::uint64_t reads) : reads_(reads) {}

  void add_to_status(Json& status, bool /*with_names*/) const override {
    status["read_ages"] = {{"skipped_reads", reads_}};
  }

 private:
  std::uint64_t reads_;
};

class DeviceReadAges final : public DeviceStage {
 public:
  DeviceReadAges(ReadAgeCollector::Lease lease, const std::string& why_not)
      : lease_(std::move(lease)), report_(std::make_shared<ReadAgeReport>(why_not)) {}

  void describe(DeviceSnapshot& snapshot) const override { snapshot.parts.push_back(report_); }
  void close() override { lease_.reset(); }

 private:
  ReadAgeCollector::Lease lease_;
  std::shared_ptr<ReadAgeReport> report_;
};

class ReadAgeStage final : public Stage {
 public:
  explicit ReadAgeStage(StageHost& host) : collectors_(host.collectors) {}

  std::unique_ptr<DeviceStage> follow(StageContext& context) override {
    std::string& why_not = context.results.why_no_read_ages;
    if (collectors_ == nullptr || !context.is_live()) {
      why_not = "the trace has none";  // Until it shows one.
      return nullptr;
    }
    ReadAgeCollector::Lease lease;
    const bool is_wanted = wants_them(context);
    try {
      if (is_wanted || collectors_->find<ReadAgeCollector>() == nullptr) {
        lease = ReadAgeCollector::lease_from(*collectors_);
      } else {
        why_not = "the drive has no streams, and read_ages.on_every_drive is not set";
      }
    } catch (const Error& error) {
      why_not = error.what();
      if (is_wanted)
        log::info("{}: its writes have no read ages, because {}", context.disk.name, why_not);
    }
    return std::make_unique<DeviceReadAges>(std::move(lease), why_not);
  }

  void describe(Snapshot& snapshot) const override {
    if (const auto* collector =
            collectors_ != nullptr ? collectors_->find<ReadAgeCollector>() : nullptr)
      snapshot.parts.push_back(std::make_shared<SkippedReads>(collector->skipped_reads()));
  }

 private:
  static bool wants_them(const StageContext& context) {
    if (context.settings<ReadAgeSettings>().on_every_drive) return true;
    using Tagging = StreamSettings::Tagging;
    const auto& streams = context.settings<StreamSettings>();
    const TagRoute route = Sysfs().tag_route(context.disk);
    return streams.advises() && !context.is_lean() &&
           (route == TagRoute::streams || streams.tagging == Tagging::dry_run ||
            (route == TagRoute::hints && streams.tagging == Tagging::on));
  }

  const Collectors* collectors_;
};

}  // namespace

StageKind read_ages_stage() {
  return {.start = start_stage<ReadAgeStage>,
          .keys = KeysOf<ReadAgeSettings>()
                      .at_start("read_ages.on_every_drive", &ReadAgeSettings::on_every_drive,
                                &ConfigValue::boolean)
                      .list()};
}

}  // namespace flashcast
