add_executable(flashcast
  blocked.cpp
  connection.cpp
  demo/demo.cpp
  demo/request_log.cpp
  demo/scoreboard.cpp
  demo/story.cpp
  device_names.cpp
  doctor.cpp
  error_tally.cpp
  explain.cpp
  keygen.cpp
  main.cpp
  manual.cpp
  own_daemon.cpp
  page_file.cpp
  past.cpp
  record.cpp
  show.cpp
  status.cpp
  stack_view.cpp
  streams_apply.cpp
  streams_route.cpp
  top.cpp
  top_view.cpp
  try_drive/count_check.cpp
  try_drive/drive_facts.cpp
  try_drive/drive_report.cpp
  try_drive/try_drive.cpp
  watch.cpp
  wear.cpp
  wear_from_files.cpp
  who.cpp)
target_link_libraries(flashcast
  PRIVATE flashcast_daemon flashcast_layout_flags flashcast_tools nlohmann_json::nlohmann_json PkgConfig::ncursesw)

set(recording ${CMAKE_CURRENT_SOURCE_DIR}/demo/recording.fcr)
set_source_files_properties(demo/demo.cpp PROPERTIES
  COMPILE_DEFINITIONS FLASHCAST_DEMO_RECORDING="${recording}" OBJECT_DEPENDS ${recording})
compile_together(flashcast demo/demo.cpp top.cpp)
# It starts these.
add_dependencies(flashcast flashcastd flashcast-layout)
