#include "tools/layout/example.h"

#include <fmt/core.h>

#include <cmath>
#include <map>

#include "base/scramble.h"

namespace flashcast::layout {

Problem example_problem(std::size_t objects, std::size_t targets, std::uint64_t seed) {
  constexpr double kGib = 1 << 30;
  std::uint64_t state = seed << 32;
  const auto below = [&](std::size_t end) { return scramble(++state) % end; };
  // Even in the logarithm, and whole.
  const auto between = [&](double least, double most) {
    return std::round(least * std::pow(most / least, static_cast<double>(below(1001)) / 1000));
  };
  Problem problem;
  double total_bytes = 0;
  const double busyness =
      std::min(4.0 * static_cast<double>(targets) / static_cast<double>(objects), 1.0);
  for (std::size_t i = 0; i < objects; ++i) {
    const bool is_table = i % 5 == 0 || i % 5 == 2 || i % 5 == 4;
    Object& object = problem.objects.emplace_back(
        Object{fmt::format("{}_{}", is_table ? "table" : "index", i + 1),
               is_table ? ObjectKind::table : ObjectKind::index, "public"});
    object.relation = object.name;
    total_bytes += object.bytes = kGib * between(1, is_table ? 100 : 20);
    Stream& stream = object.stream = {between(5, 60), between(5, 120), 0, 0, 8192, 8192};
    if (i % 5 == 0 || i % 10 == 2) {
      std::tie(stream.read_rate, stream.read_bytes, stream.run_count) =
          std::tuple(between(100, 900), 128 << 10, between(50, 1000));
    } else if (i % 10 == 4) {
      std::tie(stream.write_rate, stream.write_bytes, stream.run_count) =
          std::tuple(between(100, 900), 32 << 10, between(50, 500));
    } else {
      std::tie(stream.read_rate, stream.write_rate) =
          std::tuple(between(50, 2000), between(5, 300));
    }
    stream.read_rate = std::ceil(stream.read_rate * busyness);
    stream.write_rate = std::ceil(stream.write_rate * busyness);
  }
  // Each query joins a few objects, which are then active together.
  std::vector<std::map<std::uint32_t, float>> overlaps(objects);
  for (std::size_t pair = 0; pair < 4 * objects; ++pair) {
    const std::array two{static_cast<std::uint32_t>(below(objects)),
                         static_cast<std::uint32_t>(below(objects))};
    const auto active = [&](std::size_t side) {
      return problem.objects[two[side]].stream.active_share();
    };
    const double together = std::min(active(0), active(1)) * between(30, 100) / 100;
    for (std::size_t side = 0; side < 2 && two[0] != two[1]; ++side)
      overlaps[two[side]][two[1 - side]] = static_cast<float>(together / active(side));
  }
  for (std::size_t i = 0; i < objects; ++i)
    problem.objects[i].overlaps.assign(overlaps[i].begin(), overlaps[i].end());
  problem.pins.resize(objects);

  for (std::size_t j = 0; j < targets; ++j) {
    const std::size_t kind = j % kGenericTables.size();
    const double share = std::array{1.2, 2.0, 4.0}[kind] / static_cast<double>(targets);
    problem.targets.push_back(
        {fmt::format("{}{}", std::array{"nvme", "ssd", "hdd"}[kind], j / 3 + 1),
         kGib * std::ceil(total_bytes * share / kGib), kGenericTables[kind],
         generic_table(kGenericTables[kind]).value()});
    if (j % 6 == 5)
      std::tie(problem.targets.back().raid, problem.targets.back().disks) = std::pair(5, 4);
  }
  return problem;
}

}  // namespace flashcast::layout
