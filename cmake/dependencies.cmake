# `./run` installs all of these from cmake/packages.txt.
find_package(Boost 1.74 REQUIRED)
find_package(CLI11 REQUIRED)
find_package(Eigen3 3.4 REQUIRED)
find_package(fmt REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
find_package(ZLIB REQUIRED)
# Its pkg-config file asks for libraries that only a static link needs.
find_library(NVME_LIBRARY nvme REQUIRED)

foreach(library libbpf libcurl libhwy libpq libsystemd liburing libxxhash libzmq libzstd ncursesw nlopt
                tomlplusplus xgboost)
  pkg_check_modules(${library} REQUIRED IMPORTED_TARGET ${library})
endforeach()
