add_library(flashcast_history STATIC
  added_time.cpp
  blocked.cpp
  episodes/culprits.cpp
  episodes/diagnosis.cpp
  episodes/finder.cpp
  episodes/habits.cpp
  episodes/harm.cpp
  episodes/keys.cpp
  episodes/load.cpp
  episodes/place_finder.cpp
  explain/advice.cpp
  explain/episode_json.cpp
  explain/explain_trace.cpp
  explain/explanation.cpp
  explain/plots.cpp
  explain/recurrence.cpp
  explain/sentences.cpp
  explain/timeline.cpp
  explain/trace_history.cpp
  history.cpp
  history_log.cpp
  past_file.cpp
  processes.cpp
  queries.cpp
  recorded_waits.cpp
  slice.cpp
  time_window.cpp
  who.cpp)
target_link_libraries(flashcast_history
  PUBLIC flashcast_trace
  PRIVATE nlohmann_json::nlohmann_json)
compile_together(flashcast_history)
