add_executable(benchmarks forecast_bench.cpp prediction_bench.cpp streams_bench.cpp trace_bench.cpp)
target_link_libraries(benchmarks PRIVATE flashcast_daemon flashcast_layout flashcast_tools flashcast_test_support
                      benchmark::benchmark_main PkgConfig::libhwy)
compile_together(benchmarks)

add_executable(delay_meter delay_meter.cpp)
target_link_libraries(delay_meter PRIVATE flashcast::client fmt::fmt)
