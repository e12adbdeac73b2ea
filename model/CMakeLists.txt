add_library(flashcast_model STATIC
  features/backlog.cpp
  features/basic.cpp
  features/decaying.cpp
  features/extractor.cpp
  features/locality.cpp
  features/queue.cpp
  features/recent.cpp
  features/reuse.cpp
  features/spatial.cpp
  health/load_reference.cpp
  health/slowdown_detector.cpp
  latency/booster.cpp
  latency/latency_model.cpp
  latency/learner.cpp
  latency/predictor.cpp
  latency/sample.cpp
  latency/statistics.cpp
  latency/tail_bound.cpp
  latency/trace_predictor.cpp
  latency/tree_scorer.cpp
  sealed.cpp
  text.cpp
  trace_player.cpp
  workload/mixed_bursts.cpp)
target_compile_options(flashcast_model PRIVATE -O3 -fno-math-errno)
target_link_libraries(flashcast_model
  PUBLIC fmt::fmt
  PRIVATE nlohmann_json::nlohmann_json PkgConfig::libhwy PkgConfig::libxxhash PkgConfig::xgboost)
