#include <gtest/gtest.h>

#include <nlohmann/json.hpp>

#include "daemon/serve/status.h"
#include "daemon/stages/prediction/settings.h"
#include "daemon/stages/streams/report.h"
#include "daemon/stages/streams/settings.h"
#include "daemon/stages/streams/trial_runner.h"
#include "daemon/stages/wear/settings.h"
#include "tests/support/fakes.h"
#include "tests/support/synthetic.h"
#include "tests/support/writes.h"

namespace flashcast::testing {
namespace {

class AllStages : public ::testing::Test {
 protected:
  static constexpr std::uint64_t kDriveBytes = 64 << 20;

  AllStages() {
    config_.state_dir = config_.runtime_dir = config_.of<WearSettings>().wear_dir = folder_.path();
    config_.of<PredictionSettings>().learning.fit.boosting.trees = 8;
  }

  void start(const std::shared_ptr<JobRunner>& trials = nullptr) {
    auto feed = std::make_unique<ScriptedFeed>();
    feed_ = feed.get();
    pipeline_.emplace(
        Disk{.name = "sda", .identity = "made up", .capacity_bytes = kDriveBytes}, std::move(feed),
        std::make_shared<Config>(config_),
        PipelineServices{messages_, clock_, jobs_, trials ? trials : jobs_, files_, files_},
        stages_);
  }

  void feed(std::span<const TracedRequest> trace) {
    std::ranges::copy(events_of(trace), std::back_inserter(feed_->waiting));
    while (!feed_->waiting.empty()) pipeline_->poll();
  }

  void feed_two_logs(std::size_t count) {
    std::vector<TracedRequest> trace;
    for (const streams::PageRequest& write : two_logs(kDriveBytes / 4096, count))
      trace.push_back({{write.time_ns, write.page * 4096, write.pages * 4096, 0, Op::write}, 1000});
    feed(trace);
  }

  void tick() {
    clock_.pass(std::chrono::seconds(1));
    pipeline_->tick();
    pipeline_->poll();
  }

  static Json status_of(const std::shared_ptr<const DeviceSnapshot>& snapshot) {
    return Json::parse(status_report({{{snapshot}}}, true))["devices"]["sda"];
  }
  [[nodiscard]] Json status() const { return status_of(pipeline_->snapshot()); }
  [[nodiscard]] auto streams() const { return pipeline_->snapshot()->find<StreamReport>(); }

  ScratchDirectory folder_;
  Config config_;
  StageHost host_{config_};
  Stages stages_ = start_stages(host_);
  FakeClock clock_;
  CollectedMessages messages_;
  std::shared_ptr<ManualJobs> jobs_ = std::make_shared<ManualJobs>();
  std::shared_ptr<ManualJobs> files_ = std::make_shared<ManualJobs>();
  ScriptedFeed* feed_ = nullptr;
  std::optional<Pipeline> pipeline_;
};

TEST_F(AllStages, EveryRequestIsPublishedToASubscriberAndCountedInItsInterval) {
  messages_.prefix = "predict/";
  start();
  feed(synthetic_trace(1000, 1));
  clock_.pass(std::chrono::seconds(1));
  tick();
  std::size_t published = 0;
  for (const std::string& message : messages_.sent.at("predict/sda/"))
    published += Json::parse(message)["requests"].size();
  EXPECT_EQ(published, 1000);
  EXPECT_EQ(messages_.sent.size(), 1);
  EXPECT_EQ(status()["summary"]["seconds"], 2);
  EXPECT_EQ(status()["summary"]["unix_time"], 1'800'000'003);
}

TEST_F(AllStages, ASnapshotStaysAsItWasWhileThePipelineGoesOnAndAfterItHasGone) {
  start(std::make_shared<InlineJobs>());
  feed(synthetic_trace(3000, 1));
  tick();
  const std::shared_ptr<const DeviceSnapshot> early = pipeline_->snapshot();
  const Json then = status_of(early);
  feed_two_logs(40'000);
  pipeline_->tell_stages(&DeviceStage::end_period);
  jobs_->run_all();
  tick();
  EXPECT_NE(status()["issued"], then["issued"]);
  pipeline_.reset();
  EXPECT_EQ(status_of(early), then);
}

TEST_F(AllStages, AModelIsOnDiskBeforeItIsAnnounced) {
  messages_.prefix = "model/";
  start();
  feed(synthetic_trace(6000, 1));
  pipeline_->tell_stages(&DeviceStage::end_period);
  pipeline_->poll();
  EXPECT_TRUE(messages_.sent.empty());
  jobs_->run_all();
  pipeline_->poll();
  EXPECT_EQ(Json::parse(messages_.sent.at("model/sda/").at(0))["model_version"], 1);
  start();  // As after a crash.
  EXPECT_EQ(status()["model_version"], 1);
}

TEST_F(AllStages, EveryFileThatCannotBeSavedIsCountedAndSavedLater) {
  start();
  replace_file(folder_.path() / "drives", "in the way");
  feed(synthetic_trace(6000, 1));
  pipeline_->tell_stages(&DeviceStage::end_period);
  jobs_->run_all();
  EXPECT_EQ(pipeline_->snapshot()->failed_saves, 2);  // The model and the ledger.
  EXPECT_FALSE(pipeline_->snapshot()->problems.empty());

  std::filesystem::remove(folder_.path() / "drives");
  tick();
  jobs_->run_all();
  EXPECT_EQ(pipeline_->snapshot()->problems, std::vector<std::string>());
  DriveState stored(folder_.path(), "made up");
  EXPECT_TRUE(stored.load_model() && stored.load_ledger());
}

TEST_F(AllStages, AFileSystemThatHangsStopsNoPredictionAndGathersNoQueue) {
  messages_.prefix = "predict/";
  config_.of<StreamSettings>().cpu_budget = HUGE_VAL;
  start(std::make_shared<InlineJobs>());
  feed_two_logs(80'000);
  tick();
  const std::size_t waiting = files_->waiting.size();
  EXPECT_GT(waiting, 0);
  for (int second = 0; second < 20; ++second) {
    messages_.sent.clear();
    feed_two_logs(100);
    tick();
    EXPECT_FALSE(messages_.sent.empty());
  }
  EXPECT_EQ(files_->waiting.size(), waiting);
}

TEST_F(AllStages, StreamAdviceIsSavedAndAnnouncedWhenItChanges) {
  messages_.prefix = "streams/";
  config_.of<StreamSettings>().cpu_budget = HUGE_VAL;
  start(std::make_shared<InlineJobs>());
  feed_two_logs(80'000);
  const auto before = streams();
  ASSERT_NE(before->verdict.choice, 0);
  EXPECT_EQ(Json::parse(messages_.sent.at("streams/sda/").back())["policy"],
            before->verdict.chosen().spec.name());
  EXPECT_EQ(before->skipped_pages, 0);
  start();  // As after a crash.
  EXPECT_EQ(streams()->verdict.chosen().spec, before->verdict.chosen().spec);
}

TEST_F(AllStages, StarvedTrialsCostBoundedMemoryAndWhatTheyMissIsCounted) {
  start();
  feed_two_logs(100'000);
  EXPECT_EQ(jobs_->waiting.size(), 1);
  EXPECT_NEAR(static_cast<double>(streams()->skipped_pages),
              100'000 - TrialRunner::kMostWaitingRuns, 600);
}

TEST_F(AllStages, TrialsKeepToTheirShareOfAProcessor) {
  config_.of<StreamSettings>().cpu_budget = 0.01;
  clock_.cpu_step_ns = 5'000'000;
  start(std::make_shared<InlineJobs>());
  for (int second = 0; second < 10; ++second) {
    feed_two_logs(5000);
    tick();
  }
  // It starts with one second's worth.
  EXPECT_NEAR(streams()->cpu_seconds, 0.11, 0.006);
}

}  // namespace
}  // namespace flashcast::testing
