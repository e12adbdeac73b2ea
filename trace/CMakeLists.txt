add_library(flashcast_trace STATIC
  formats/archives.cpp
  formats/biosnoop.cpp
  formats/blktrace.cpp
  formats/block_events.cpp
  formats/fio.cpp
  formats/formats.cpp
  formats/kernel_text.cpp
  formats/recordings.cpp
  formats/text_formats.cpp
  formats/trace_csv.cpp
  plausibility.cpp
  read_trace.cpp
  record/block_codec.cpp
  record/recorder.cpp
  record/recording.cpp
  record/rolling_files.cpp
  text/clock.cpp
  text/fields.cpp
  text/joined_columns.cpp
  text/mapping.cpp
  text/row_shape.cpp
  text/table.cpp
  text/table_layout.cpp
  text/trace_lines.cpp
  trace.cpp
  trace_feed.cpp
  trace_options.cpp
  trace_writer.cpp)
target_link_libraries(flashcast_trace
  PUBLIC flashcast_model
  PRIVATE nlohmann_json::nlohmann_json PkgConfig::libxxhash PkgConfig::libzstd)
compile_together(flashcast_trace)
