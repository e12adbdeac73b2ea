add_library(flashcast_load STATIC
  blocking_calls.cpp
  demo_load.cpp
  io_runner.cpp
  mixed_bursts.cpp
  playback.cpp
  scratch_disk.cpp
  target.cpp
  target_flags.cpp)
target_link_libraries(flashcast_load
  PUBLIC flashcast_agent flashcast_trace
  PRIVATE PkgConfig::liburing)
compile_together(flashcast_load)
