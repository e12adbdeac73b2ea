add_library(flashcast_common STATIC
  feature_stream.cpp
  findings.cpp
  flags.cpp)
target_link_libraries(flashcast_common
  PUBLIC flashcast_agent flashcast_history
  PRIVATE nlohmann_json::nlohmann_json)
compile_together(flashcast_common)
