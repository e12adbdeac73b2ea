add_library(flashcast_calibrate STATIC
  calibration.cpp
  cost_table.cpp
  mixes.cpp)
target_link_libraries(flashcast_calibrate
  PUBLIC flashcast_load)
compile_together(flashcast_calibrate)
