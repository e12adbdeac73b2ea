add_library(flashcast_model STATIC
  counters.cpp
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
  latency/correction.cpp
  latency/histogram.cpp
  latency/latency_model.cpp
  latency/learner.cpp
  latency/predictor.cpp
  latency/sample.cpp
  latency/statistics.cpp
  latency/tail_bound.cpp
  learners/boosted.cpp
  learners/forests.cpp
  learners/learners.cpp
  learners/network.cpp
  learners/packed_trees.cpp
  learners/pruning.cpp
  learners/tree_scorer.cpp
  learners/xgboost.cpp
  placement/cost.cpp
  placement/curve.cpp
  placement/hints.cpp
  placement/ledger.cpp
  placement/profile.cpp
  source.cpp
  streams/address_sample.cpp
  streams/advice_state.cpp
  streams/advisor.cpp
  streams/bandit.cpp
  streams/bands.cpp
  streams/file_census.cpp
  streams/flash.cpp
  streams/hint_streams.cpp
  streams/lifetime.cpp
  streams/lifetime_learner.cpp
  streams/mq.cpp
  streams/online_tuner.cpp
  streams/packing.cpp
  streams/policy.cpp
  streams/policy_kinds.cpp
  streams/policy_spec.cpp
  streams/reality_check.cpp
  streams/remedies.cpp
  streams/reward.cpp
  streams/sfr.cpp
  streams/source_learner.cpp
  streams/source_map.cpp
  streams/source_state.cpp
  streams/stream_map.cpp
  streams/survival.cpp
  streams/timing.cpp
  streams/trial_drive.cpp
  streams/trials.cpp
  streams/trials_choice.cpp
  streams/write_kind.cpp
  streams/write_tracker.cpp
  trace_assembler.cpp
  trace_player.cpp)
target_link_libraries(flashcast_model
  PUBLIC flashcast_base
  PRIVATE Eigen3::Eigen nlohmann_json::nlohmann_json PkgConfig::libhwy PkgConfig::libxxhash PkgConfig::xgboost)
compile_together(flashcast_model learners/network.cpp learners/tree_scorer.cpp)
hide_from_thread_sanitizer(learners/network.cpp learners/tree_scorer.cpp streams/flash.cpp)
optimize_arithmetic(flashcast_model)
if(FLASHCAST_FUZZ)
  # It parses nothing, and is by far the slowest file to instrument.
  set_source_files_properties(learners/tree_scorer.cpp PROPERTIES COMPILE_OPTIONS -fno-sanitize=fuzzer-no-link)
endif()
