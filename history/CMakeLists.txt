add_library(flashcast_history STATIC
  added_time.cpp
  blocked.cpp
  diagnosis.cpp
  episode_finder.cpp
  episode_report.cpp
  explanation.cpp
  history.cpp
  history_log.cpp
  past_file.cpp
  processes.cpp
  queries.cpp
  recorded_waits.cpp
  slice.cpp
  time_window.cpp
  timeline.cpp
  trace_history.cpp
  who.cpp)
target_link_libraries(flashcast_history
  PUBLIC flashcast_trace
  PRIVATE nlohmann_json::nlohmann_json)
compile_together(flashcast_history)
