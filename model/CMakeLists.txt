add_library(flashcast_model STATIC
  evaluation/dataset.cpp
  evaluation/scores.cpp
  evaluation/selection.cpp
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
  latency/latency_model.cpp
  latency/learner.cpp
  latency/predictor.cpp
  latency/sample.cpp
  latency/statistics.cpp
  latency/tail_bound.cpp
  latency/trace_predictor.cpp
  learners/boosted.cpp
  learners/forests.cpp
  learners/learners.cpp
  learners/network.cpp
  learners/tree_scorer.cpp
  learners/xgboost.cpp
  report/charts.cpp
  report/report.cpp
  sealed.cpp
  text.cpp
  trace_assembler.cpp
  trace_player.cpp
  workload/access_map.cpp
  workload/mixed_bursts.cpp
  workload/page_sampler.cpp
  workload/profile.cpp)
if(NOT FLASHCAST_SANITIZE)
  target_compile_options(flashcast_model PRIVATE -O3 -fno-math-errno)
endif()
target_link_libraries(flashcast_model
  PUBLIC fmt::fmt
  PRIVATE Eigen3::Eigen nlohmann_json::nlohmann_json
          PkgConfig::libhwy PkgConfig::libxxhash PkgConfig::xgboost)
