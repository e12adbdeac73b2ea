#include <flashcast/forecast.h>
#include <gtest/gtest.h>

#include <thread>

#include "base/io/files.h"
#include "daemon/stages/forecast/forecast_writer.h"
#include "tests/unit/forecast/made_model.h"

namespace flashcast::testing {
namespace {

using namespace std::chrono_literals;
using client::Operation;
using Status = client::Estimate::Status;

class Forecasts : public ::testing::Test {
 protected:
  /// A daemon's part, for a drive whose reads take 10 ns a byte.
  void start_writer() {
    writer_.emplace(folder_.path(), "sda").refresh(model_of_reads(0, 10), {{1, 4096, 0}}, 0, 0);
  }

  ScratchDirectory folder_;
  std::optional<ForecastWriter> writer_;
  client::Forecast forecast_{"/dev/sda", folder_.path(), 1h};
};

TEST_F(Forecasts, InterpolateBetweenSizesAndScaleBeyondThem) {
  start_writer();
  for (const double size : {4096.0, 5000.0, 100'000.0, 2097152.0, 9e6}) {
    const client::Estimate estimate =
        forecast_.estimate(Operation::read, static_cast<std::uint64_t>(size));
    ASSERT_TRUE(estimate);
    EXPECT_NEAR(static_cast<double>(estimate.expected.count()), 10 * size, 1e-3 * size);
    EXPECT_GT(estimate.p99, estimate.expected);
    EXPECT_EQ(estimate.in_flight, 1);
  }
  EXPECT_EQ(forecast_.estimate(Operation::discard, 4096).status, Status::unknown);
}

TEST_F(Forecasts, FollowTheDaemonThroughAStopAndARestart) {
  EXPECT_EQ(forecast_.estimate(Operation::read, 4096).status, Status::absent);
  for (int round = 0; round < 2; ++round) {
    start_writer();
    std::this_thread::sleep_for(110ms);
    EXPECT_EQ(forecast_.estimate(Operation::read, 4096).status, Status::fresh);
    writer_.reset();
    EXPECT_EQ(forecast_.estimate(Operation::read, 4096).status, Status::absent);
  }
}

TEST_F(Forecasts, AnOldOneIsStaleAndTellsItsAge) {
  start_writer();
  std::this_thread::sleep_for(20ms);
  const client::Estimate estimate =
      client::Forecast("sda", folder_.path(), 10ms).estimate(Operation::read, 4096);
  EXPECT_EQ(estimate.status, Status::stale);
  EXPECT_GE(estimate.age, 20ms);
}

TEST_F(Forecasts, AForeignFileIsAbsent) {
  make_directory(folder_.path() / "forecast");
  for (const std::size_t length : {0, 10, 5000}) {
    replace_file(folder_.path() / "forecast/sda", std::string(length, 'x'));
    EXPECT_EQ(client::Forecast("sda", folder_.path()).estimate(Operation::read, 1).status,
              Status::absent);
  }
}

TEST(Records, LongerOnesFromALaterReleaseDecode) {
  const client::BatchHeader header{1, 40, 32, 2, 7, 0};
  std::string payload(40 + 2 * 32, '\0');
  std::memcpy(payload.data(), &header, sizeof(header));
  payload[40 + 32] = 9;
  EXPECT_EQ(client::decode_batch<client::OutcomeRecord>(payload).records.at(1).id, 9);
  payload.pop_back();
  EXPECT_THROW(client::decode_batch<client::OutcomeRecord>(payload), std::runtime_error);
  EXPECT_THROW(client::decode_batch<client::OutcomeRecord>("{}"), std::runtime_error);
}

}  // namespace
}  // namespace flashcast::testing
