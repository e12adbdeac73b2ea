add_library(flashcast_workload STATIC
  commands/commands.cpp
  commands/fit.cpp
  commands/gallery.cpp
  commands/generate.cpp
  commands/options.cpp
  commands/run.cpp
  fio_job.cpp
  fit.cpp
  generator.cpp
  likeness.cpp
  pattern_file.cpp
  pictures.cpp
  run.cpp
  strand.cpp
  stream_hints.cpp
  warehouse.cpp)
target_link_libraries(flashcast_workload
  PUBLIC flashcast_client flashcast_load flashcast_traces
  PRIVATE nlohmann_json::nlohmann_json PkgConfig::tomlplusplus)
compile_together(flashcast_workload)

# The patterns are built in, so that they are there wherever the program is.
file(GLOB pattern_files CONFIGURE_DEPENDS patterns/*.toml)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${pattern_files})
set(patterns "")
foreach(file IN LISTS pattern_files)
  cmake_path(GET file STEM name)
  file(READ ${file} text)
  string(APPEND patterns "{\"${name}\", {\"the pattern ${name}\", R\"toml(${text})toml\"}},\n")
endforeach()
file(CONFIGURE OUTPUT built_in_patterns.inc CONTENT "@patterns@" @ONLY)
target_include_directories(flashcast_workload PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
