// An estimate database, under an envelope that holds.

#include "tests/fuzz/fuzz.h"
#include "tools/estimate/database.h"

void flashcast::testing::try_input(const std::string& input) {
  std::string contents = input;
  Archive archive(0);
  archive.items(contents);
  const auto database = estimate::Database::parse(archive.sealed({"estimate", 1}));
  const auto windows = disjoint_windows(database.measurements().front().steps);
  const estimate::DriveModel& model = database.model(database.usual_pace());
  std::ignore = model.coverage().novelty(windows.front());
  for (std::size_t method = 0; method < estimate::kMethodNames.size(); ++method)
    std::ignore = model.busy_ns(static_cast<estimate::Estimator>(method), windows);
}
