#include <gtest/gtest.h>

#include "daemon/state/background_save.h"
#include "daemon/state/state_store.h"
#include "tests/support/fakes.h"
#include "tests/unit/support.h"

namespace flashcast::testing {
namespace {

using namespace std::chrono_literals;

class Saving : public ::testing::Test {
 protected:
  FakeClock clock_;
  ManualJobs jobs_;
  int version_ = 1;
  bool disk_full_ = false;
  std::vector<int> written_;
  BackgroundSave save_{"sda", jobs_, clock_, [this] {
                         return [this, version = version_] {
                           if (disk_full_) throw Error("no space");
                           written_.push_back(version);
                         };
                       }};
};

TEST_F(Saving, OneSaveRunsAtATimeAndALaterRequestIsNotLost) {
  save_.poll();
  EXPECT_TRUE(jobs_.waiting.empty());
  for (; version_ < 4; ++version_) {
    save_.request();
    save_.poll();
  }
  for (int round = 0; round < 3; ++round) {
    jobs_.run_all();
    save_.poll();
  }
  EXPECT_EQ(written_, (std::vector{1, 4}));
}

TEST_F(Saving, AFailureIsCountedAndRetriedEverLessOftenUntilItWorks) {
  disk_full_ = true;
  save_.request();
  std::vector<int> tried_at;
  for (int second = 0; second < 250; ++second, clock_.pass(1s)) {
    disk_full_ = second < 150;
    save_.poll();
    if (!jobs_.waiting.empty()) tried_at.push_back(second);
    jobs_.run_all();
    ASSERT_EQ(save_.problem(), second < 183 ? "no space" : "");
  }
  EXPECT_EQ(tried_at, (std::vector{0, 1, 3, 7, 15, 31, 63, 123, 183}));
  EXPECT_EQ(save_.failures(), 8);
}

TEST_F(Saving, AStarvedJobNeverReplacesTheLastSave) {
  save_.request();
  save_.poll();
  version_ = 2;
  save_.close();
  jobs_.run_all();
  EXPECT_EQ(written_, std::vector{2});
}

TEST(StoredVolumes, OnlyThoseSavedLastAreKeptAndNoDriveIsTouched) {
  const ScratchDirectory folder;
  const auto state = [&](const std::string& identity) {
    return DriveState(folder.path(), identity);
  };
  auto time = std::filesystem::file_time_type::clock::now();
  for (const char* identity : {"wwid:a", "volume:c", "volume:a", "volume:b"}) {
    state(identity).save(history::Past());
    std::filesystem::last_write_time(state(identity).recording_folder().parent_path(), time += 1h);
  }
  forget_oldest_volumes(folder.path(), 2);
  EXPECT_FALSE(state("volume:c").load_history());
  for (const char* identity : {"wwid:a", "volume:a", "volume:b"})
    EXPECT_TRUE(state(identity).load_history()) << identity;
}

}  // namespace

}  // namespace flashcast::testing
