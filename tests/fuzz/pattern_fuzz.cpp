// A pattern file, and the first requests that it gives.

#include <cstdlib>

#include "tests/fuzz/fuzz.h"
#include "tools/workload/generator.h"
#include "tools/workload/warehouse.h"

void flashcast::testing::try_input(const std::string& input) {
  using namespace workload;
  static const Warehouse kWarehouse;
  const Pattern pattern =
      parse_pattern("a", input, [](const std::string&) { return kWarehouse.get("bs"); });
  const Scale scale{Scale::kSmallest << input.size() % 30, 1'000'000'000, 0.1};
  Generator generator(strands_of({&pattern, 1}, scale), 1);
  for (int i = 0; i < 50; ++i) {
    const Request request = generator.next().value_or(Request{});
    if (request.offset + request.size > scale.bytes || request.time_ns >= scale.duration_ns)
      std::abort();
  }
}
