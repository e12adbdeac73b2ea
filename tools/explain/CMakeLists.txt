add_library(flashcast_explain STATIC
  explanation.cpp
  trace_history.cpp)
target_link_libraries(flashcast_explain
  PUBLIC flashcast_common
  PRIVATE nlohmann_json::nlohmann_json)
compile_together(flashcast_explain)
