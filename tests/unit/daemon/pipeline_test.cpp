#include <gtest/gtest.h>

#include <nlohmann/json.hpp>

#include "tests/support/fakes.h"
#include "tests/support/synthetic.h"
#include "tests/support/writes.h"

namespace flashcast::testing {
namespace {

class Stages : public ::testing::Test {
 protected:
  Stages() {
    config_.state_dir = config_.runtime_dir = config_.wear_dir = folder_.path();
    config_.learning.fit.boosting.trees = 8;
  }

  void start(const std::shared_ptr<JobRunner>& stream_jobs = nullptr) {
    auto source = std::make_unique<ScriptedSource>();
    source_ = source.get();
    pipeline_.emplace(
        Disk{.name = "sda", .identity = "made up", .capacity_bytes = source_->bytes},
        std::move(source), config_,
        PipelineServices{messages_, clock_, jobs_, stream_jobs ? stream_jobs : jobs_});
  }

  void feed(std::span<const TracedRequest> trace) {
    std::ranges::copy(events_of(trace), std::back_inserter(source_->waiting));
    while (!source_->waiting.empty()) pipeline_->poll();
  }

  void feed_two_logs(std::size_t count) {
    std::vector<TracedRequest> trace;
    for (const streams::PageRequest& write : two_logs(source_->bytes / 4096, count))
      trace.push_back({{write.time_ns, write.page * 4096, write.pages * 4096, 0, Op::write}, 1000});
    feed(trace);
  }

  void tick() {
    clock_.pass(std::chrono::seconds(1));
    pipeline_->tick();
    pipeline_->poll();
  }

  [[nodiscard]] const streams::Verdict& verdict() const {
    return pipeline_->streams().state()->advisor.verdict();
  }

  ScratchDirectory folder_;
  Config config_;
  FakeClock clock_;
  CollectedMessages messages_;
  std::shared_ptr<ManualJobs> jobs_ = std::make_shared<ManualJobs>();
  ScriptedSource* source_ = nullptr;
  std::optional<Pipeline> pipeline_;
};

TEST_F(Stages, EveryRequestIsPublishedToASubscriberAndCountedInItsInterval) {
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
  EXPECT_EQ(pipeline_->last_interval().seconds, 2);
  EXPECT_EQ(pipeline_->last_interval().ended_unix_s, 1'800'000'003);
}

TEST_F(Stages, AModelIsOnDiskBeforeItIsAnnounced) {
  start();
  feed(synthetic_trace(6000, 1));
  pipeline_->retrain();
  EXPECT_FALSE(pipeline_->take_model_news());
  jobs_->run_all();
  EXPECT_TRUE(pipeline_->take_model_news());
  start();  // As after a crash.
  EXPECT_EQ(pipeline_->predictor().model_version(), 1);
}

TEST_F(Stages, EveryFileThatCannotBeSavedIsCountedAndSavedLater) {
  start();
  replace_file(folder_.path() / "drives", "in the way");
  feed(synthetic_trace(6000, 1));
  pipeline_->retrain();
  pipeline_->measure([](std::uint64_t) { return "/"; });
  jobs_->run_all();
  EXPECT_EQ(pipeline_->failed_saves(), 2);  // The model and the ledger.
  EXPECT_FALSE(pipeline_->problems().empty());

  std::filesystem::remove(folder_.path() / "drives");
  tick();
  jobs_->run_all();
  EXPECT_EQ(pipeline_->problems(), std::vector<std::string>());
  DriveState stored(folder_.path(), "made up");
  EXPECT_TRUE(stored.load_model() && stored.load_ledger());
}

TEST_F(Stages, StreamAdviceIsSavedWhenItChanges) {
  config_.streams.cpu_budget = HUGE_VAL;
  start(std::make_shared<InlineJobs>());
  feed_two_logs(80'000);
  ASSERT_NE(verdict().choice, 0);
  EXPECT_TRUE(pipeline_->take_stream_news());
  EXPECT_EQ(pipeline_->streams().skipped_pages(), 0);
  const streams::PolicySpec chosen = verdict().chosen().spec;
  start();  // As after a crash.
  EXPECT_EQ(verdict().chosen().spec, chosen);
}

TEST_F(Stages, StarvedTrialsCostBoundedMemoryAndWhatTheyMissIsCounted) {
  start();
  feed_two_logs(100'000);
  EXPECT_EQ(jobs_->waiting.size(), 1);
  EXPECT_NEAR(static_cast<double>(pipeline_->streams().skipped_pages()),
              100'000 - TrialRunner::kMostWaitingRuns, 600);
}

TEST_F(Stages, TrialsKeepToTheirShareOfAProcessor) {
  config_.streams.cpu_budget = 0.01;
  clock_.cpu_step_ns = 5'000'000;
  start(std::make_shared<InlineJobs>());
  for (int second = 0; second < 10; ++second) {
    feed_two_logs(5000);
    tick();
  }
  // It starts with one second's worth.
  EXPECT_NEAR(pipeline_->streams().cpu_seconds(), 0.11, 0.006);
}

}  // namespace

}  // namespace flashcast::testing
