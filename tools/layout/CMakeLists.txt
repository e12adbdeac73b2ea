add_library(flashcast_layout STATIC
  advice_report.cpp
  advisor.cpp
  apply_commands.cpp
  commands/advise.cpp
  commands/calibrate.cpp
  commands/commands.cpp
  commands/description_output.cpp
  commands/estimate.cpp
  commands/example.cpp
  commands/fit.cpp
  continuous.cpp
  example.cpp
  extent_map.cpp
  from_sql.cpp
  from_trace.cpp
  postgres/catalog_reader.cpp
  postgres/session.cpp
  problem.cpp
  problem_file.cpp
  regular.cpp
  rome.cpp
  sql/buffers.cpp
  sql/catalog.cpp
  sql/executor.cpp
  sql/page_cache.cpp
  sql/plans/changes.cpp
  sql/plans/compiler.cpp
  sql/plans/program.cpp
  sql/plans/scans.cpp
  sql/plans/spills.cpp
  sql/script.cpp
  sql/simulation.cpp)
target_link_libraries(flashcast_layout
  PUBLIC flashcast_calibrate flashcast_common
  PRIVATE nlohmann_json::nlohmann_json PkgConfig::libpq PkgConfig::nlopt)
compile_together(flashcast_layout)
optimize_arithmetic(flashcast_layout)
