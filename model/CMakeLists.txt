add_library(flashcast_model STATIC
  archive.cpp
  estimate/calibration.cpp
  estimate/clusters.cpp
  estimate/coverage.cpp
  estimate/database.cpp
  estimate/drive_model.cpp
  estimate/foresee.cpp
  estimate/regression.cpp
  estimate/steps.cpp
  estimate/window.cpp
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
  placement/cost.cpp
  placement/curve.cpp
  placement/hints.cpp
  placement/ledger.cpp
  placement/offline.cpp
  placement/online.cpp
  placement/profile.cpp
  placement/scores.cpp
  report/charts.cpp
  report/report.cpp
  sealed.cpp
  streams/address_sample.cpp
  streams/advice_state.cpp
  streams/advisor.cpp
  streams/bands.cpp
  streams/flash.cpp
  streams/lifetime.cpp
  streams/lifetime_learner.cpp
  streams/mq.cpp
  streams/oracle.cpp
  streams/policy.cpp
  streams/policy_spec.cpp
  streams/reality_check.cpp
  streams/sfr.cpp
  streams/simulation.cpp
  streams/timing.cpp
  streams/trials.cpp
  streams/tuner.cpp
  streams/workload.cpp
  streams/write_tracker.cpp
  text.cpp
  trace_assembler.cpp
  trace_player.cpp
  workload/access_map.cpp
  workload/fio_job.cpp
  workload/fit.cpp
  workload/generator.cpp
  workload/mixed_bursts.cpp
  workload/page_sampler.cpp
  workload/profile.cpp
  workload/strand.cpp)
if(NOT FLASHCAST_SANITIZE)
  target_compile_options(flashcast_model PRIVATE -O3 -fno-math-errno -fno-trapping-math)
endif()
if(FLASHCAST_FUZZ)
  # It parses nothing, and is by far the slowest file to instrument.
  set_source_files_properties(learners/tree_scorer.cpp PROPERTIES COMPILE_OPTIONS -fno-sanitize=fuzzer-no-link)
endif()
target_link_libraries(flashcast_model
  PUBLIC fmt::fmt
  PRIVATE Eigen3::Eigen nlohmann_json::nlohmann_json
          PkgConfig::libhwy PkgConfig::libxxhash PkgConfig::libzstd PkgConfig::xgboost)
compile_by_folder(flashcast_model learners/network.cpp learners/tree_scorer.cpp)
