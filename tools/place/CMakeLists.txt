add_library(flashcast_place STATIC
  commands/compare.cpp
  commands/curve.cpp
  commands/fleet.cpp
  commands/offline.cpp
  commands/online.cpp
  commands/options.cpp
  commands/profile.cpp
  curve_fit.cpp
  fleet.cpp
  offline.cpp
  online.cpp
  plan_report.cpp
  planning.cpp
  policy_comparison.cpp
  prometheus.cpp
  scores.cpp
  sheets.cpp
  smart_fleet.cpp
  target_names.cpp
  trace_profile.cpp)
target_link_libraries(flashcast_place
  PUBLIC flashcast_common
  PRIVATE Eigen3::Eigen nlohmann_json::nlohmann_json PkgConfig::libcurl)
compile_together(flashcast_place)
optimize_arithmetic(flashcast_place)
