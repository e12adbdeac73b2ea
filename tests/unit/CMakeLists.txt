add_executable(unit_tests
  collectors_test.cpp
  containers_test.cpp
  daemon/background_save_test.cpp
  daemon/configuration_test.cpp
  daemon/memory_plan_test.cpp
  daemon/pipeline_test.cpp
  daemon/runs_test.cpp
  daemon/scheduling_test.cpp
  daemon/wear_date_test.cpp
  daemon/workers_test.cpp
  disks_test.cpp
  episodes/diagnosis_test.cpp
  episodes/finder_test.cpp
  episodes/words_test.cpp
  features_test.cpp
  forecast/learner_test.cpp
  forecast/live_test.cpp
  forecast/page_test.cpp
  formats_test.cpp
  history_test.cpp
  kernel_counters_test.cpp
  learners_test.cpp
  learning_test.cpp
  nvme_test.cpp
  predictor_test.cpp
  queries_test.cpp
  recording_test.cpp
  request_matcher_test.cpp
  ring_merge_test.cpp
  scorer_test.cpp
  slowdown_test.cpp
  stored_test.cpp
  streams/flash_test.cpp
  streams/policies_test.cpp
  streams/read_age_test.cpp
  streams/source_test.cpp
  streams/table_test.cpp
  text_table_test.cpp
  text_test.cpp
  tools/answers_test.cpp
  tools/estimate_test.cpp
  tools/evaluation_test.cpp
  tools/layout_test.cpp
  tools/placement_test.cpp
  tools/profile_test.cpp
  tools/sql_compiler_test.cpp
  tools/sql_executor_test.cpp
  tools/tuner_test.cpp
  trace_csv_test.cpp
  traces/disturbances_test.cpp
  waits/reasons_test.cpp
  waits/tally_test.cpp)
target_compile_definitions(unit_tests PRIVATE TEST_DATA="${PROJECT_SOURCE_DIR}/tests/data")
# Under the sanitizers, optimising the tests' own code would take as long as all the rest of the build.
if(FLASHCAST_SANITIZE)
  target_compile_options(unit_tests PRIVATE -O0)
else()
  target_compile_options(unit_tests PRIVATE -O1)
endif()
target_link_libraries(unit_tests PRIVATE flashcast_daemon flashcast_layout flashcast_tools flashcast_test_support GTest::gtest_main
                      Eigen3::Eigen nlohmann_json::nlohmann_json PkgConfig::libarchive PkgConfig::libhwy PkgConfig::libmurmurhash rapidcheck)

compile_together(unit_tests traces/disturbances_test.cpp)

# In parts that run side by side, since the thread sanitizer makes the simulations very slow.
foreach(part RANGE 3)
  add_test(NAME unit-${part} COMMAND unit_tests --gtest_brief=1)
  set_tests_properties(unit-${part} PROPERTIES
                       ENVIRONMENT "RC_PARAMS=seed=1;GTEST_TOTAL_SHARDS=4;GTEST_SHARD_INDEX=${part}")
endforeach()
