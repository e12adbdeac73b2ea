add_executable(flashcast
  connection.cpp
  demo.cpp
  doctor.cpp
  explain.cpp
  keygen.cpp
  main.cpp
  manual.cpp
  past.cpp
  record.cpp
  show.cpp
  status.cpp
  streams_apply.cpp
  streams_route.cpp
  top.cpp
  top_view.cpp
  watch.cpp
  wear.cpp
  who.cpp)
target_link_libraries(flashcast
  PRIVATE flashcast_daemon flashcast_tools nlohmann_json::nlohmann_json PkgConfig::ncursesw)

set(recording ${CMAKE_CURRENT_SOURCE_DIR}/demo_recording.csv.zst)
set_source_files_properties(demo.cpp PROPERTIES
  COMPILE_DEFINITIONS FLASHCAST_DEMO_RECORDING="${recording}" OBJECT_DEPENDS ${recording})
compile_together(flashcast demo.cpp top.cpp)
# The demo starts the daemon.
add_dependencies(flashcast flashcastd)
