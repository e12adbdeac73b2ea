add_library(flashcast_layout_flags STATIC commands/commands.cpp)
target_link_libraries(flashcast_layout_flags PUBLIC flashcast_common flashcast_load)

add_executable(flashcast-layout commands/main.cpp)
target_link_libraries(flashcast-layout PRIVATE flashcast_layout flashcast_layout_flags)

add_library(flashcast_layout STATIC
  advice_report.cpp
  advisor.cpp
  apply_commands.cpp
  commands/advise.cpp
  commands/calibrate.cpp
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
  postgres/planner.cpp
  postgres/session.cpp
  postgres/statement_statistics.cpp
  problem.cpp
  problem_file.cpp
  regular.cpp
  rome.cpp
  sql/buffers.cpp
  sql/catalog.cpp
  sql/copy.cpp
  sql/executor.cpp
  sql/flow.cpp
  sql/measured.cpp
  sql/normalized.cpp
  sql/page_cache.cpp
  sql/pgbench/commands.cpp
  sql/pgbench/expressions.cpp
  sql/pgbench/variables.cpp
  sql/plans/changes.cpp
  sql/plans/compiler.cpp
  sql/plans/program.cpp
  sql/plans/pruning.cpp
  sql/plans/scans.cpp
  sql/plans/spills.cpp
  sql/plans/toast.cpp
  sql/script.cpp
  sql/simulation.cpp
  sql/steady_cache.cpp
  sql/syntax.cpp
  sql/tokens.cpp)
target_link_libraries(flashcast_layout
  PUBLIC flashcast_calibrate flashcast_common
  PRIVATE nlohmann_json::nlohmann_json PkgConfig::libpq PkgConfig::nlopt ${PG_QUERY_LIBRARY})
compile_together(flashcast_layout)
optimize_arithmetic(flashcast_layout)
