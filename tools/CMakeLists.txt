# Under the sanitizers, optimising the tools takes far longer than their unit tests gain by it.
option(FLASHCAST_OPTIMISE_TOOLS "Optimise the offline tools like the rest" ON)
if(NOT FLASHCAST_OPTIMISE_TOOLS)
  add_compile_options(-O0)
endif()

# What the tools share.
add_subdirectory(common)
add_subdirectory(load)
add_subdirectory(calibrate)

# It is a program of its own.
add_subdirectory(layout)

add_library(flashcast_tools INTERFACE)
foreach(tool estimate evaluate place streams traces workload)
  add_subdirectory(${tool})
  target_link_libraries(flashcast_tools INTERFACE flashcast_${tool})
endforeach()
