add_library(flashcast_estimate STATIC
  build.cpp
  clusters.cpp
  commands/build.cpp
  commands/commands.cpp
  commands/run.cpp
  coverage.cpp
  database.cpp
  database_file.cpp
  drive_model.cpp
  foresee.cpp
  ranking.cpp
  regression.cpp
  steps.cpp
  window.cpp)
target_link_libraries(flashcast_estimate
  PUBLIC flashcast_calibrate flashcast_common
  PRIVATE Eigen3::Eigen nlohmann_json::nlohmann_json PkgConfig::libxxhash PkgConfig::xgboost)
compile_together(flashcast_estimate)
hide_from_thread_sanitizer(clusters.cpp)
optimize_arithmetic(flashcast_estimate)
