# Also builds on its own, against an installed flashcast.
cmake_minimum_required(VERSION 3.16)
project(flashcast_examples LANGUAGES C CXX)

if(NOT TARGET flashcast::client)
  find_package(flashcast REQUIRED)
endif()

foreach(example pick_replica print_predictions print_streams)
  add_executable(${example} ${example}.cpp)
  target_link_libraries(${example} PRIVATE flashcast::client)
endforeach()

add_executable(watch_forecast watch_forecast.c)
target_link_libraries(watch_forecast PRIVATE flashcast::client)
