# A stage's folder needs no line here.
file(GLOB_RECURSE stages CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} stages/*.cpp)

add_library(flashcast_daemon STATIC
  ${stages}
  config/addresses.cpp
  config/config_file.cpp
  config/config_key.cpp
  config/curve_keys.cpp
  config/own_keys.cpp
  configuration.cpp
  feeds/live_feed.cpp
  feeds/live_recording.cpp
  feeds/replay_feed.cpp
  flags.cpp
  pipeline/device_set.cpp
  pipeline/disk_scanner.cpp
  pipeline/memory_plan.cpp
  pipeline/pipeline.cpp
  pipeline/traced_disks.cpp
  pipeline/worker.cpp
  serve/control.cpp
  serve/event_loop.cpp
  serve/http_server.cpp
  serve/metrics.cpp
  serve/publisher.cpp
  serve/reader_watch.cpp
  serve/sockets.cpp
  serve/status.cpp
  service.cpp
  snapshot/snapshot.cpp
  state/background.cpp
  state/background_save.cpp
  state/history_keeper.cpp
  state/shared_file.cpp
  state/state_store.cpp
  topics/device_topics.cpp)
# Boost 1.74's coroutine header does not compile as C++20.
target_compile_definitions(flashcast_daemon PRIVATE BOOST_ASIO_DISABLE_CO_AWAIT)
target_link_libraries(flashcast_daemon
  PUBLIC flashcast_agent flashcast_client flashcast_history
  PRIVATE Boost::headers nlohmann_json::nlohmann_json PkgConfig::libsystemd PkgConfig::libxxhash
          PkgConfig::libzmq PkgConfig::tomlplusplus)

compile_together(flashcast_daemon serve/event_loop.cpp serve/http_server.cpp)

add_executable(flashcastd main.cpp)
target_link_libraries(flashcastd PRIVATE flashcast_daemon)
