add_executable(flashcast
  connection.cpp
  convert.cpp
  demo.cpp
  doctor.cpp
  evaluate.cpp
  evaluate_report.cpp
  features.cpp
  inspect.cpp
  inspect_report.cpp
  keygen.cpp
  main.cpp
  manual.cpp
  offline.cpp
  predict.cpp
  record.cpp
  select.cpp
  show.cpp
  simulated_drive.cpp
  status.cpp
  streams_apply.cpp
  streams_compare.cpp
  streams_route.cpp
  streams_tune.cpp
  top.cpp
  top_view.cpp
  train.cpp
  watch.cpp
  wear.cpp)
target_link_libraries(flashcast
  PRIVATE flashcast_daemon nlohmann_json::nlohmann_json PkgConfig::ncursesw)

set(recording ${CMAKE_CURRENT_SOURCE_DIR}/demo_recording.csv.zst)
set_source_files_properties(demo.cpp PROPERTIES
  COMPILE_DEFINITIONS FLASHCAST_DEMO_RECORDING="${recording}" OBJECT_DEPENDS ${recording})
# The demo starts the daemon.
add_dependencies(flashcast flashcastd)
