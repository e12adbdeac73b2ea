if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
string(REPLACE -O3 -O2 CMAKE_CXX_FLAGS_RELEASE "${CMAKE_CXX_FLAGS_RELEASE}")

include_directories(${PROJECT_SOURCE_DIR})
add_compile_definitions(FLASHCAST_VERSION="${PROJECT_VERSION}")
add_compile_options(-Wall -Wextra -Wshadow -Wconversion -Wno-sign-conversion
                    $<$<COMPILE_LANGUAGE:CXX>:-Wnon-virtual-dtor>
                    -Wno-missing-field-initializers -fstack-protector-strong
                    -ffile-prefix-map=${PROJECT_SOURCE_DIR}/=)
# A fused multiply-add rounds differently, and a model must predict the same on every processor.
add_compile_options(-ffp-contract=off)
add_link_options(-Wl,-z,relro,-z,now -Wl,--as-needed)

if(FLASHCAST_WERROR)
  add_compile_options(-Werror)
endif()

if(FLASHCAST_SANITIZE)
  add_compile_options(-fsanitize=${FLASHCAST_SANITIZE} -fno-sanitize-recover=all -g1
                      -D_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=${FLASHCAST_SANITIZE})
  # Under the sanitizers GCC raises this one falsely, inside the standard library.
  add_compile_options($<$<COMPILE_LANG_AND_ID:CXX,GNU>:-Wno-maybe-uninitialized>)
endif()

if(FLASHCAST_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link)
endif()

# Compiles a target as one unit, but for the files that are named. Most of a unit's time goes to the
# libraries' headers, above all in clang-tidy. So private names must differ within a target's
# namespace. The analyser looks into a unit only under this name.
function(compile_together target)
  if(NOT FLASHCAST_UNITY)
    return()
  endif()
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  get_target_property(sources ${target} SOURCES)
  list(REMOVE_ITEM sources ${ARGN} "")
  set_source_files_properties(${sources} PROPERTIES UNITY_GROUP UnifiedSource)
endfunction()

# For a target whose time goes to loops over numbers.
function(optimize_arithmetic target)
  if(NOT FLASHCAST_SANITIZE)
    target_compile_options(${target} PRIVATE $<$<CONFIG:Release>:-O3> -fno-math-errno -fno-trapping-math)
  endif()
endfunction()

# For files that only do arithmetic, which that sanitizer makes fifty times slower. Those that own
# their objects are still checked.
function(hide_from_thread_sanitizer)
  if(FLASHCAST_SANITIZE MATCHES thread)
    set_source_files_properties(${ARGN} PROPERTIES COMPILE_OPTIONS -fno-sanitize=thread
                                                   SKIP_UNITY_BUILD_INCLUSION ON)
  endif()
endfunction()
