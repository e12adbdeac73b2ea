add_executable(unit_tests
  disks_test.cpp
  estimate_test.cpp
  evaluation_test.cpp
  features_test.cpp
  forecast_test.cpp
  formats_test.cpp
  layout_test.cpp
  learners_test.cpp
  learning_test.cpp
  nvme_test.cpp
  placement_test.cpp
  predictor_test.cpp
  profile_test.cpp
  recording_test.cpp
  request_matcher_test.cpp
  scheduling_test.cpp
  scorer_test.cpp
  slowdown_test.cpp
  stored_test.cpp
  streams/flash_test.cpp
  streams/policies_test.cpp
  streams/table_test.cpp
  streams/tuner_test.cpp
  text_test.cpp
  trace_csv_test.cpp)
target_compile_definitions(unit_tests PRIVATE TEST_DATA="${PROJECT_SOURCE_DIR}/tests/data")
target_compile_options(unit_tests PRIVATE -O1)
target_link_libraries(unit_tests PRIVATE flashcast_daemon flashcast_test_support GTest::gtest_main
                      Eigen3::Eigen PkgConfig::libhwy PkgConfig::libmurmurhash rapidcheck)

compile_together(unit_tests)

add_test(NAME unit COMMAND unit_tests --gtest_brief=1)
set_tests_properties(unit PROPERTIES ENVIRONMENT "RC_PARAMS=seed=1")
