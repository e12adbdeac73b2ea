add_library(flashcast_agent STATIC
  capture/probes.cpp
  capture/request_matcher.cpp
  capture/requirements.cpp
  devices/cgroups.cpp
  devices/diagnosis.cpp
  devices/disks.cpp
  devices/extents.cpp
  devices/file_hints.cpp
  devices/holders.cpp
  devices/hotplug.cpp
  devices/mounts.cpp
  devices/nvme_namespace.cpp
  devices/wear.cpp
  fleet/fleet.cpp
  fleet/prometheus.cpp
  layout/calibration.cpp
  layout/extent_map.cpp
  layout/problem_file.cpp
  load/blocking_calls.cpp
  load/demo_load.cpp
  load/io_runner.cpp
  load/playback.cpp
  load/scratch_disk.cpp
  load/target.cpp
  postgres/catalog_reader.cpp
  postgres/session.cpp
  process/child.cpp
  process/command_line.cpp
  process/files.cpp
  process/idle_priority.cpp
  process/interrupt.cpp
  process/log.cpp
  process/manual.cpp
  process/output_file.cpp
  process/parallel.cpp
  process/progress.cpp
  process/spool.cpp
  process/usage.cpp
  record/block_codec.cpp
  record/recorder.cpp
  record/recording.cpp
  record/rolling_files.cpp
  sheets/local_number.cpp
  sheets/placement_files.cpp
  sheets/sheet.cpp
  trace/byte_stream.cpp
  trace/csv.cpp
  trace/decompress.cpp
  trace/formats/blktrace.cpp
  trace/formats/block_events.cpp
  trace/formats/fields.cpp
  trace/formats/fio.cpp
  trace/formats/formats.cpp
  trace/formats/kernel_text.cpp
  trace/formats/mapping.cpp
  trace/formats/recordings.cpp
  trace/formats/table.cpp
  trace/formats/trace_csv.cpp
  trace/line_reader.cpp
  trace/model_file.cpp
  trace/text_file.cpp
  trace/trace.cpp
  trace/trace_feed.cpp
  trace/trace_options.cpp
  trace/trace_writer.cpp
  trace/unicode.cpp
  workload/pattern_file.cpp
  workload/warehouse.cpp)
target_link_libraries(flashcast_agent
  PUBLIC flashcast_model Threads::Threads
  PRIVATE flashcast_bpf CLI11::CLI11 nlohmann_json::nlohmann_json PkgConfig::libcurl PkgConfig::libpq PkgConfig::libxxhash
          ${NVME_LIBRARY} PkgConfig::liburing PkgConfig::libzstd PkgConfig::tomlplusplus ZLIB::ZLIB)
compile_together(flashcast_agent process/command_line.cpp)
# Apart, so that the daemon loads neither libcurl nor libpq.
set_source_files_properties(fleet/fleet.cpp fleet/prometheus.cpp postgres/catalog_reader.cpp
                            postgres/session.cpp PROPERTIES UNITY_GROUP UnifiedSource_servers)

# The patterns are built in, so that they are there wherever the program is.
file(GLOB pattern_files CONFIGURE_DEPENDS workload/patterns/*.toml)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${pattern_files})
set(patterns "")
foreach(file IN LISTS pattern_files)
  cmake_path(GET file STEM name)
  file(READ ${file} text)
  string(APPEND patterns "{\"${name}\", {\"the pattern ${name}\", R\"toml(${text})toml\"}},\n")
endforeach()
file(CONFIGURE OUTPUT built_in_patterns.inc CONTENT "@patterns@" @ONLY)
target_include_directories(flashcast_agent PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
