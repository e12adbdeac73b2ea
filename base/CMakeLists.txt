add_library(flashcast_base STATIC
  archive.cpp
  io/archive_reader.cpp
  io/byte_stream.cpp
  io/csv.cpp
  io/decompress.cpp
  io/files.cpp
  io/line_reader.cpp
  io/output_file.cpp
  io/sheet.cpp
  io/spool.cpp
  io/terminal.cpp
  io/text_file.cpp
  io/unicode.cpp
  json.cpp
  numbers.cpp
  process/child.cpp
  process/command_line.cpp
  process/idle_priority.cpp
  process/interrupt.cpp
  process/log.cpp
  process/manual.cpp
  process/parallel.cpp
  process/progress.cpp
  process/usage.cpp
  report/charts.cpp
  report/report.cpp
  report/svg.cpp
  report/text_table.cpp
  report/time_charts.cpp
  sealed.cpp
  text.cpp)
target_link_libraries(flashcast_base
  PUBLIC fmt::fmt Threads::Threads
  PRIVATE CLI11::CLI11 nlohmann_json::nlohmann_json PkgConfig::libarchive PkgConfig::libxxhash PkgConfig::libzstd ZLIB::ZLIB)
compile_together(flashcast_base process/command_line.cpp)
