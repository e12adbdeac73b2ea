// The sheets and smartctl reports that placement reads, and the plan that is then made from them.

#include "tests/fuzz/fuzz.h"
#include "tools/place/online.h"
#include "tools/place/sheets.h"
#include "tools/place/smart_fleet.h"

void flashcast::testing::try_input(const std::string& input) {
  using namespace placement;
  std::string kind;
  const std::string rest = take_line(input, kind);
  if (kind == "curve") {
    std::ignore = read_curve_points(as_file(rest));
    return;
  }
  if (kind == "smartctl") {
    const std::vector<MeasuredDrive> fleet = read_smart_fleet({{as_file(rest)}}, {}).drives;
    std::ignore = HintKeeper(1).advise(fleet, {});
    return;
  }
  // A form feed parts the drives from the workloads.
  const std::size_t middle = std::min(rest.find('\f'), rest.size());
  const std::vector<Drive> drives = read_drives(as_file(rest.substr(0, middle)));
  const std::vector<Workload> workloads =
      read_workloads(as_file(rest.substr(std::min(middle + 1, rest.size()))), drives);
  std::ignore = place_online(drives, workloads, PlacementPolicy::min_tco, {});
}
