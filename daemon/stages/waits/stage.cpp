// Keeps how long the host's processes were blocked on storage, and answers `blocked`. A wait often
// has no one device, so these have a history of their own.

#include <mutex>
#include <nlohmann/json.hpp>

#include "agent/collectors/collectors.h"
#include "agent/collectors/waits/wait_tally.h"
#include "agent/names/source_names.h"
#include "daemon/stages/history/settings.h"
#include "daemon/stages/stage.h"
#include "daemon/stages/waits/report.h"
#include "daemon/state/history_keeper.h"
#include "history/blocked.h"
#include "history/queries.h"

namespace flashcast {
namespace {

/// Between the event loop and the workers.
struct WaitExchange {
  std::mutex mutex;
  std::vector<WaitRow> asynchronous;       ///< From the disks.
  std::shared_ptr<const WaitSpan> latest;  ///< For them.
};

class DeviceWaits final : public DeviceStage {
 public:
  DeviceWaits(StageContext& context, WaitExchange& exchange)
      : context_(context), exchange_(exchange) {
    context.results.has_waits = true;
  }

  /// The history's stage, which comes later, empties those totals each time.
  void count() override {
    const std::vector<WaitRow> rows =
        asynchronous_waits(context_.counters.by_source, context_.feed.names(), context_.disk.name);
    const std::scoped_lock lock(exchange_.mutex);
    exchange_.asynchronous.insert(exchange_.asynchronous.end(), rows.begin(), rows.end());
  }

  void tick() override {
    const std::scoped_lock lock(exchange_.mutex);
    if (given_ != exchange_.latest) context_.results.waits = given_ = exchange_.latest;
  }

  void describe(DeviceSnapshot& /*snapshot*/) const override {}

 private:
  StageContext& context_;
  WaitExchange& exchange_;
  std::shared_ptr<const WaitSpan> given_;
};

/// All that exists only while waits are collected.
struct HostWaits {
  HostWaits(WaitCollector& collector, const Config& config, PipelineServices given,
            HostNames& host_names)
      : services(std::move(given)),
        names(host_names),
        tally(collector, names),
        state(DriveState::of_host(config.state_dir)),
        keeper("waits", config.runtime_dir, state, {*services.idle, *services.files},
               services.clock, history::History::kDefaultBytes),
        topics(services.messages, "host") {}

  PipelineServices services;
  SourceNames names;
  WaitTally tally;
  DriveState state;
  HistoryKeeper keeper;
  DeviceTopics topics;
};

class WaitStage final : public Stage {
 public:
  explicit WaitStage(StageHost& host)
      : config_(host.config),
        collector_(host.collectors != nullptr ? host.collectors->find<WaitCollector>() : nullptr) {}

  void open(const PipelineServices& services, HostNames& names) override {
    if (collector_ != nullptr) host_.emplace(*collector_, config_, services, names);
  }

  std::unique_ptr<DeviceStage> follow(StageContext& context) override {
    return host_ ? std::make_unique<DeviceWaits>(context, exchange_) : nullptr;
  }

  void tick() override {
    if (!host_) return;
    last_second_ = std::make_shared<const WaitSpan>(end_span());
    host_->keeper.tick({}, {}, {});
    host_->services.idle->deliver();
    host_->services.files->deliver();
    host_->names.recheck_titles();
    publish(*last_second_);
    const std::scoped_lock lock(exchange_.mutex);
    exchange_.latest = last_second_;
  }

  void catch_up() override {
    if (!host_) return;
    read_collector();
    unfinished_ = timed(host_->tally.so_far());
    host_->keeper.set_waits(unfinished_.rows);
  }

  void describe(Snapshot& snapshot) const override {
    if (!host_) return;
    auto report = std::make_shared<WaitReport>(totals_);
    report->add(unfinished_);
    report->history_bytes = host_->keeper.bytes();
    snapshot.parts.push_back(std::move(report));
    snapshot.waits = {host_->keeper.past(), last_second_};
    for (const std::string& problem : {host_->keeper.problem(), host_->keeper.save().problem()}) {
      if (!problem.empty()) snapshot.problems.push_back("the history of waits: " + problem);
    }
  }

  [[nodiscard]] std::optional<std::string> answer(const Json& request, const Snapshot& snapshot,
                                                  bool with_names) const override {
    if (request.value("command", Json()) != "blocked") return std::nullopt;
    if (!host_) {
      const std::string why_not = snapshot.why_without("waits");
      throw Error("waits are not measured, because " +
                  (why_not.empty() ? "this daemon replays a trace" : why_not));
    }
    return to_text(answer_from_waits(
        request, snapshot.waits.value().past, unix_nanoseconds(), names_if(with_names),
        history::wait_warnings(totals_.lost_waits + unfinished_.lost_waits,
                               unfinished_.why_no_reasons)));
  }

  void close() override {
    if (!host_) return;
    end_span();
    for (JobRunner* jobs : {host_->services.idle.get(), host_->services.files.get()}) {
      jobs->cancel();
      jobs->deliver();
    }
    host_->keeper.close({});
    host_.reset();
  }

 private:
  static history::Names names_if(bool are_shown) {
    return are_shown ? history::Names::shown : history::Names::withheld;
  }

  void read_collector() {
    host_->tally.update();
    const std::scoped_lock lock(exchange_.mutex);
    host_->tally.add(std::exchange(exchange_.asynchronous, {}));
  }

  [[nodiscard]] WaitSpan timed(WaitSpan span) const {
    const history::TimeSpan times = host_->keeper.span_so_far();
    span.start_ns = times.start_ns;
    span.end_ns = times.end_ns;
    return span;
  }

  WaitSpan end_span() {
    read_collector();
    WaitSpan span = timed(host_->tally.take());
    totals_.add(span);
    host_->keeper.set_saving(config_.of<HistorySettings>().saves);
    host_->keeper.set_waits(span.rows);
    return span;
  }

  void publish(const WaitSpan& span) {
    constexpr std::size_t kMostProcesses = 100;
    if (span.empty() || !host_->topics.has_subscriber("blocked")) return;
    history::BlockedTotals totals(names_if(config_.may_publish_names()));
    totals.add(span.rows);
    host_->topics.publish("blocked", {{"start_unix_s", static_cast<double>(span.start_ns) / 1e9},
                                      {"end_unix_s", static_cast<double>(span.end_ns) / 1e9},
                                      {"lost_waits", span.lost_waits},
                                      {"processes", totals.processes(kMostProcesses)}});
  }

  const Config& config_;
  WaitCollector* collector_;
  WaitExchange exchange_;
  std::optional<HostWaits> host_;
  std::shared_ptr<const WaitSpan> last_second_;
  WaitReport totals_;    ///< Of the spans that have ended.
  WaitSpan unfinished_;  ///< As of the last `catch_up`.
};

}  // namespace

StageKind waits_stage() { return {start_stage<WaitStage>}; }

}  // namespace flashcast
