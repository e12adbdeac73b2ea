add_library(flashcast_agent STATIC
  capture/probes.cpp
  capture/request_matcher.cpp
  capture/requirements.cpp
  devices/cgroups.cpp
  devices/diagnosis.cpp
  devices/disks.cpp
  devices/hotplug.cpp
  devices/mounts.cpp
  load/demo_load.cpp
  load/io_runner.cpp
  load/scratch_disk.cpp
  process/child.cpp
  process/command_line.cpp
  process/files.cpp
  process/idle_priority.cpp
  process/interrupt.cpp
  process/log.cpp
  process/manual.cpp
  process/usage.cpp
  trace/byte_stream.cpp
  trace/csv.cpp
  trace/decompress.cpp
  trace/line_reader.cpp
  trace/text_file.cpp
  trace/trace_csv.cpp
  trace/trace_feed.cpp
  trace/unicode.cpp)
target_link_libraries(flashcast_agent
  PUBLIC flashcast_model Threads::Threads
  PRIVATE flashcast_bpf CLI11::CLI11 PkgConfig::liburing PkgConfig::libzstd ZLIB::ZLIB)
