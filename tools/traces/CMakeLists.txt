add_library(flashcast_traces STATIC
  access_map.cpp
  commands/convert.cpp
  commands/inspect.cpp
  page_use.cpp
  profile.cpp
  profile_report.cpp)
target_link_libraries(flashcast_traces
  PUBLIC flashcast_common
  PRIVATE nlohmann_json::nlohmann_json)
compile_together(flashcast_traces)
