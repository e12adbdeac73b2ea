// A ledger, a curve and a cost table, each under an envelope that holds.

#include "base/archive.h"
#include "model/placement/ledger.h"
#include "tests/fuzz/fuzz.h"
#include "tools/calibrate/cost_table.h"

void flashcast::testing::try_input(const std::string& input) {
  std::string kind;
  std::string contents = take_line(input, kind);
  Archive archive(contents.size());
  archive.items(contents);
  if (kind == "curve") {
    std::ignore = placement::parse_curve(archive.sealed({"curve", 1})).curve.at(0.5);
  } else if (kind == "costs") {
    const CostTable table = parse_cost_table(archive.sealed({"costs", 1}));
    std::ignore = look_up(table.at_size(Op::read, 6000), 3, 3);
  } else {
    placement::Ledger ledger = placement::Ledger::parse(archive.sealed({"ledger", 1}));
    for (const std::int64_t seconds : {1, 100'000}) {
      ledger.advance_to(seconds * 1'000'000'000);
      ledger.close_epoch(placement::kGenericCurve, [](std::uint64_t) { return "/"; });
    }
    std::ignore = ledger.serialize();
  }
}
