// A layout problem, and the utilisation of its plainest layout.

#include <nlohmann/json.hpp>

#include "tests/fuzz/fuzz.h"
#include "tools/layout/problem_file.h"

void flashcast::testing::try_input(const std::string& input) {
  using namespace layout;
  const Problem problem = read_problem(std::array{as_file(input)});
  std::ignore = problem_text(problem, nlohmann::ordered_json::object());
  if (problem.targets.empty()) return;
  Layout layout(problem.objects.size(), problem.targets.size());
  for (std::size_t object = 0; object < problem.objects.size(); ++object) layout.spread(object, 1);
  std::ignore = Utilization(problem).highest(layout);
}
