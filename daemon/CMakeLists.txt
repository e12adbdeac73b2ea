add_library(flashcast_daemon STATIC
  config/addresses.cpp
  config/config.cpp
  config/config_file.cpp
  config/flags.cpp
  config/keys.cpp
  config/reload.cpp
  history/history_keeper.cpp
  history/history_log.cpp
  pipeline/device_set.cpp
  pipeline/disk_scanner.cpp
  pipeline/live_recording.cpp
  pipeline/live_source.cpp
  pipeline/memory_plan.cpp
  pipeline/pipeline.cpp
  pipeline/replay_source.cpp
  pipeline/wear_account.cpp
  pipeline/worker.cpp
  serve/control.cpp
  serve/event_loop.cpp
  serve/forecast_writer.cpp
  serve/history_queries.cpp
  serve/http_server.cpp
  serve/metrics.cpp
  serve/placement_metrics.cpp
  serve/publisher.cpp
  serve/reader_watch.cpp
  serve/reports.cpp
  serve/shared_file.cpp
  serve/sockets.cpp
  serve/source_metrics.cpp
  serve/stream_report.cpp
  serve/topics.cpp
  service.cpp
  state/background.cpp
  state/background_save.cpp
  state/retrainer.cpp
  state/state_store.cpp
  streams/advice_store.cpp
  streams/drive_shape.cpp
  streams/stream_advice.cpp
  streams/stream_table_writer.cpp
  streams/tag_writer.cpp
  streams/trial_runner.cpp
  streams/write_kinds.cpp)
# Boost 1.74's coroutine header does not compile as C++20.
target_compile_definitions(flashcast_daemon PRIVATE BOOST_ASIO_DISABLE_CO_AWAIT)
target_link_libraries(flashcast_daemon
  PUBLIC flashcast_agent flashcast_client
  PRIVATE Boost::headers nlohmann_json::nlohmann_json PkgConfig::libsystemd PkgConfig::libxxhash
          PkgConfig::libzmq PkgConfig::tomlplusplus)

compile_together(flashcast_daemon serve/event_loop.cpp serve/http_server.cpp)

add_executable(flashcastd main.cpp)
target_link_libraries(flashcastd PRIVATE flashcast_daemon)
