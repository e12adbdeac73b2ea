# What the tools share.
add_subdirectory(common)
add_subdirectory(load)
add_subdirectory(calibrate)

add_library(flashcast_tools INTERFACE)
foreach(tool estimate evaluate layout place streams traces workload)
  add_subdirectory(${tool})
  target_link_libraries(flashcast_tools INTERFACE flashcast_${tool})
endforeach()
