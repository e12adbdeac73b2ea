#include <nlohmann/json.hpp>

#include "agent/placement/placement_report.h"
#include "daemon/snapshot/exposition.h"
#include "daemon/stages/wear/report.h"
#include "tests/unit/support.h"

namespace flashcast {
namespace {

struct WearDate {
  Json report;
  std::string metrics;
};

/// For a drive with 400,000 GB left, which is sent 400 GB a day and amplifies that 4 times.
WearDate wear_date(const char* limit_from, double observed_days) {
  const placement::Drive model{"a", 100, 1000, 500, 0.1, 5e5, 1e5, {4, 0, 0.5, 0, -12}, "given", 1};
  PlacementReport report;
  PoolAdvice& advice =
      report.advice = {{{model, {{{"table", 0, 1, 1, 1, 400, 0}}}}}, {}, 1'000'000};
  advice.drives[0].limit_from = limit_from;
  advice.drives[0].observed_days = observed_days;
  advice.hints = placement::HintKeeper(1).advise(advice.drives, {});
  Exposition out;
  report.add_to_metrics(out, {});
  return {placement_json(advice, 0), out.text()};
}

TEST(WearDate, IsGivenWithALimitAndADayOfWrites) {
  const WearDate date = wear_date("given", 1);
  EXPECT_EQ(date.report["wear_out_at"], 1'000'000 + 250 * 86'400);
  EXPECT_NE(date.metrics.find("\nflashcast_wear_out_timestamp_seconds{device=\"a\"} 22600000\n"),
            std::string::npos)
      << date.metrics;
}

TEST(WearDate, IsWithheldWithoutEither) {
  for (const WearDate& date : {wear_date("assumed", 30), wear_date("given", 0.9)}) {
    EXPECT_TRUE(date.report["wear_out_at"].is_null());
    EXPECT_EQ(date.metrics.find("flashcast_wear_out_timestamp_seconds"), std::string::npos);
  }
}

}  // namespace
}  // namespace flashcast
