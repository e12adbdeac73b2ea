// Keeps the counts and the histograms of latency, from the start and for the last second.

#include <nlohmann/json.hpp>

#include "base/process/log.h"
#include "daemon/stages/stage.h"
#include "daemon/stages/statistics/report.h"

namespace flashcast {
namespace {

class DeviceStatistics final : public DeviceStage {
 public:
  explicit DeviceStatistics(StageContext& context)
      : context_(context), start_ns_(context.clock().now_ns()) {
    keep({.ended_unix_s = context.clock().unix_s()});
  }

  void observe(std::span<const Event> /*events*/) override {
    context_.counters.interval.add(context_.results.predictor->outcomes());
  }

  void count() override {
    PerOp<LatencyStats>& fresh = context_.counters.interval.by_op;
    std::shared_ptr<PerOp<RunningTotals>> totals;  // A snapshot may share the old ones.
    for (const Op op : kPredictedOps) {
      if (fresh[op].measured.count() + fresh[op].predicted.count() == 0) continue;
      if (!totals) totals = std::make_shared<PerOp<RunningTotals>>(*totals_);
      (*totals)[op].add(fresh[op]);
      so_far_[op].merge(std::exchange(fresh[op], {}));
    }
    if (totals) totals_ = std::move(totals);
  }

  void tick() override {
    const bool was_dropping = last_->dropped > 0;
    end_second();
    if (!context_.disk.volume && context_.topics.has_subscriber("summary"))
      context_.topics.publish("summary", report()->summary_json());
    if (last_->dropped > 0 && !was_dropping) {
      log::warning("{}: the ring buffer overran, and {} events were lost; raise {}",
                   context_.disk.name, last_->dropped,
                   context_.is_lean() ? "the daemon's memory limit" : "capture.ring_size");
    }
  }

  void close() override { end_second(); }

  void describe(DeviceSnapshot& snapshot) const override {
    if (context_.counters.capture.silent)
      snapshot.add_problem("the kernel's statistics show I/O, but the probes see none");
    if (last_->dropped > 0) snapshot.add_problem("the ring buffer is overrunning");
    snapshot.parts.push_back(report());
  }

 private:
  void end_second() {
    const auto growth = [](auto& before, auto now) { return now - std::exchange(before, now); };
    Counters& counters = context_.counters;
    const Predictor* predictor = context_.results.predictor;
    LastSecond second{
        std::exchange(so_far_, {}),
        {},
        context_.clock().unix_s(),
        static_cast<double>(growth(start_ns_, context_.clock().now_ns())) / 1e9,
        growth(dropped_, counters.capture.dropped),
        growth(unmatched_, sum_of(counters.requests.unmatched)),
        predictor != nullptr ? growth(unpredicted_, sum_of(predictor->unpredicted())) : 0};
    for (const auto& [id, stats] : std::exchange(counters.interval.by_cgroup, {})) {
      if (stats.measured.count() == 0) continue;
      Namer& names = context_.feed.names();
      const std::string path = id == IntervalStats::kOtherCgroups ? "others" : names.cgroup(id);
      second.by_cgroup.push_back({path, names.container(path), stats});
    }
    keep(std::move(second));
  }

  void keep(LastSecond second) {
    last_ = std::make_shared<const LastSecond>(std::move(second));
    context_.results.last_second = &last_->by_op;
  }

  [[nodiscard]] std::shared_ptr<StatisticsReport> report() const {
    auto report = context_.disk.volume ? std::make_shared<VolumeStatisticsReport>()
                                       : std::make_shared<StatisticsReport>();
    report->counts = context_.counters.requests;
    report->capture = context_.counters.capture;
    report->totals = totals_;
    report->last = last_;
    if (context_.disk.volume) return report;
    report->model_version = context_.results.predictor->model_version();
    report->predictor = predictor_name(*context_.results.predictor);
    return report;
  }

  StageContext& context_;
  std::shared_ptr<const PerOp<RunningTotals>> totals_ = std::make_shared<PerOp<RunningTotals>>();
  PerOp<LatencyStats> so_far_;  ///< Of this second.
  std::shared_ptr<const LastSecond> last_;
  // At this second's start.
  std::int64_t start_ns_;
  std::uint64_t dropped_ = 0;
  std::uint64_t unmatched_ = 0;
  std::uint64_t unpredicted_ = 0;
};

struct StatisticsStage final : Stage {
  explicit StatisticsStage(StageHost& /*host*/) {}

  std::unique_ptr<DeviceStage> follow(StageContext& context) override {
    return std::make_unique<DeviceStatistics>(context);
  }
  std::unique_ptr<DeviceStage> follow_volume(StageContext& context) override {
    return follow(context);
  }
};

}  // namespace

StageKind statistics_stage() { return {start_stage<StatisticsStage>}; }

}  // namespace flashcast
