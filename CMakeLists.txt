cmake_minimum_required(VERSION 3.25)
project(flashcast VERSION 0.3.0 LANGUAGES C CXX
        DESCRIPTION "Live latency prediction for block devices")

option(BUILD_TESTING "Build the tests and benchmarks" ON)
option(FLASHCAST_WERROR "Treat compiler warnings as errors" OFF)
option(FLASHCAST_FUZZ "Build the fuzz targets; needs clang" OFF)
option(FLASHCAST_UNITY "Compile each target as one unit, which is quickest from cold" ON)
set(FLASHCAST_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

include(GNUInstallDirs)
include(cmake/compiler.cmake)
include(cmake/dependencies.cmake)

add_subdirectory(base)
add_subdirectory(bpf)
add_subdirectory(model)
add_subdirectory(trace)
add_subdirectory(history)
add_subdirectory(agent)
add_subdirectory(client)
add_subdirectory(daemon)
add_subdirectory(tools)
add_subdirectory(cli)
add_subdirectory(kmod)

include(cmake/install.cmake)
include(cmake/package.cmake)

if(BUILD_TESTING)
  enable_testing()
  add_subdirectory(tests)
endif()
