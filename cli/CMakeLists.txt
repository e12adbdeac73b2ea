add_executable(flashcast
  connection.cpp
  estimate/build.cpp
  estimate/database_file.cpp
  estimate/run.cpp
  layout/advise.cpp
  layout/calibrate.cpp
  layout/description.cpp
  layout/estimate.cpp
  layout/example.cpp
  layout/fit.cpp
  live/demo.cpp
  live/doctor.cpp
  live/keygen.cpp
  live/record.cpp
  live/status.cpp
  live/top.cpp
  live/top_view.cpp
  live/watch.cpp
  live/wear.cpp
  main.cpp
  manual.cpp
  offline.cpp
  place/compare.cpp
  place/curve.cpp
  place/fleet.cpp
  place/offline.cpp
  place/online.cpp
  place/plans.cpp
  place/profile.cpp
  show.cpp
  streams/apply.cpp
  streams/compare.cpp
  streams/route.cpp
  streams/simulated_drive.cpp
  streams/tune.cpp
  target.cpp
  traces/convert.cpp
  traces/evaluate.cpp
  traces/evaluate_report.cpp
  traces/features.cpp
  traces/inspect.cpp
  traces/inspect_report.cpp
  traces/predict.cpp
  traces/select.cpp
  traces/train.cpp
  workload/fit.cpp
  workload/gallery.cpp
  workload/generate.cpp
  workload/options.cpp
  workload/run.cpp
  workload/stream_hints.cpp)
target_link_libraries(flashcast
  PRIVATE flashcast_daemon nlohmann_json::nlohmann_json PkgConfig::ncursesw)

set(recording ${CMAKE_CURRENT_SOURCE_DIR}/demo_recording.csv.zst)
set_source_files_properties(live/demo.cpp PROPERTIES
  COMPILE_DEFINITIONS FLASHCAST_DEMO_RECORDING="${recording}" OBJECT_DEPENDS ${recording})
compile_together(flashcast live/demo.cpp live/top.cpp)
# The demo starts the daemon.
add_dependencies(flashcast flashcastd)
