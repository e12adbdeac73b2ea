add_library(flashcast_streams STATIC
  assignments.cpp
  commands/compare.cpp
  commands/options.cpp
  commands/tune.cpp
  oracle.cpp
  page_trace.cpp
  scenario.cpp
  scenario_report.cpp
  simulation.cpp
  tuner.cpp
  tuning.cpp
  worth.cpp)
target_link_libraries(flashcast_streams
  PUBLIC flashcast_workload
  PRIVATE nlohmann_json::nlohmann_json)
compile_together(flashcast_streams)
optimize_arithmetic(flashcast_streams)
