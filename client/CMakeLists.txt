# Our own programs link the static library. Applications link the shared one.
add_library(flashcast_client STATIC c_interface.cpp forecast.cpp forecaster.cpp nvme_support.cpp
            queue_link.cpp replicas.cpp route.cpp stream_table.cpp stream_writer.cpp subscriber.cpp)
set_target_properties(flashcast_client PROPERTIES POSITION_INDEPENDENT_CODE ON)
# So that the C interface can inline the C++ one.
target_compile_options(flashcast_client PRIVATE -fno-semantic-interposition)
target_include_directories(flashcast_client PUBLIC include)
target_link_libraries(flashcast_client PRIVATE PkgConfig::liburing PkgConfig::libzmq)

compile_together(flashcast_client subscriber.cpp)

add_library(flashcast_shared SHARED $<TARGET_OBJECTS:flashcast_client>)
add_library(flashcast::client ALIAS flashcast_shared)
set_target_properties(flashcast_shared PROPERTIES
  OUTPUT_NAME flashcast EXPORT_NAME client VERSION ${PROJECT_VERSION} SOVERSION 0
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib LINKER_LANGUAGE CXX)
target_compile_features(flashcast_shared PUBLIC cxx_std_20)
target_include_directories(flashcast_shared PUBLIC
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(flashcast_shared PRIVATE $<BUILD_INTERFACE:PkgConfig::liburing>
                      $<BUILD_INTERFACE:PkgConfig::libzmq>)
target_link_options(flashcast_shared PRIVATE
  -Wl,--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
