find_package(benchmark 1.7 REQUIRED)
find_package(GTest 1.12 REQUIRED)
find_package(rapidcheck REQUIRED)
pkg_check_modules(libmurmurhash REQUIRED IMPORTED_TARGET libmurmurhash)

add_library(flashcast_test_support STATIC support/in_runs.cpp support/synthetic.cpp support/trace_text.cpp
            support/writes.cpp)
target_link_libraries(flashcast_test_support PUBLIC flashcast_daemon flashcast_streams)
compile_together(flashcast_test_support)

add_executable(alerts_in_runs support/alerts_in_runs.cpp)
target_link_libraries(alerts_in_runs PRIVATE flashcast_test_support)

add_executable(write_tool support/write_tool.cpp)
target_link_libraries(write_tool PRIVATE flashcast::client fmt::fmt)

add_executable(bursts support/bursts.cpp)

add_executable(queue_meter support/queue_meter.cpp)
target_link_libraries(queue_meter PRIVATE flashcast::client fmt::fmt)

pkg_check_modules(fuse3 REQUIRED IMPORTED_TARGET fuse3>=3.14)
add_executable(steady_disk support/steady_disk.cpp)
target_link_libraries(steady_disk PRIVATE PkgConfig::fuse3)

add_subdirectory(unit)
add_subdirectory(bench)
add_subdirectory(fuzz)
add_subdirectory(${PROJECT_SOURCE_DIR}/docs/examples examples)
