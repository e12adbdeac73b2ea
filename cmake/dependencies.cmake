# `./run` installs all of these from cmake/packages.txt. Each minimum is Debian 12's version, which
# is the oldest that is tested.
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 12 OR
   CMAKE_CXX_COMPILER_ID STREQUAL Clang AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 14)
  message(FATAL_ERROR "flashcast needs GCC 12 or Clang 14, or later")
endif()

find_package(Boost 1.74 CONFIG REQUIRED)
find_package(CLI11 2.1 REQUIRED)
find_package(Eigen3 3.4 REQUIRED)
find_package(fmt 9.1 REQUIRED)
find_package(nlohmann_json 3.11 REQUIRED)
find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
find_package(ZLIB 1.2.13 REQUIRED)

foreach(wanted blkid>=2.38 libarchive>=3.6 libbpf>=1.1 libcurl>=7.88 libhwy>=1.0.3 libpq>=15 libsystemd>=252 liburing>=2.3
               libxxhash>=0.8.1 libzmq>=4.3.4 libzstd>=1.5.4 mount>=2.38 ncursesw>=6.4
               nlopt>=2.7 tomlplusplus>=3.3 xgboost>=1.7)
  string(REGEX REPLACE ">=.*" "" library ${wanted})
  pkg_check_modules(${library} REQUIRED IMPORTED_TARGET ${wanted})
endforeach()
# zmq.h needs none of the folders of libzmq's own dependencies. CMake spells one of them differently
# on its second run, which would compile the daemon again.
set_target_properties(PkgConfig::libzmq PROPERTIES INTERFACE_COMPILE_OPTIONS ""
                                                   INTERFACE_INCLUDE_DIRECTORIES ${libzmq_INCLUDEDIR})

find_library(PG_QUERY_LIBRARY pg_query REQUIRED)

# Its pkg-config file asks for libraries that only a static link needs, so it gives only the version.
find_library(NVME_LIBRARY nvme REQUIRED)
execute_process(COMMAND ${PKG_CONFIG_EXECUTABLE} --modversion libnvme
                OUTPUT_VARIABLE nvme_version OUTPUT_STRIP_TRAILING_WHITESPACE)
if(nvme_version VERSION_LESS 1.3)
  message(FATAL_ERROR "flashcast needs libnvme 1.3 or later")
endif()
