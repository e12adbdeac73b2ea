find_program(BPF_COMPILER clang REQUIRED)
find_program(BPFTOOL bpftool PATHS /usr/sbin /sbin REQUIRED)

set(warnings -Wall -Wextra $<$<BOOL:${FLASHCAST_WERROR}>:-Werror>)
if(NOT CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
  set(ordering -DREORDERS_MEMORY)
endif()
file(GLOB_RECURSE headers CONFIGURE_DEPENDS *.h)

# Compiles `source` with the definitions that follow, and gives NAME.skel.h with `struct NAME_probes`.
function(add_probes name source)
  set(skeleton ${CMAKE_CURRENT_BINARY_DIR}/${name}.skel.h)
  set(skeletons ${skeletons} ${skeleton} PARENT_SCOPE)
  # Clang 20 defaults to v3, whose atomics Linux 5.10 refuses.
  # `gen object` drops the DWARF and keeps the BTF.
  add_custom_command(
    OUTPUT ${skeleton}
    COMMAND ${BPF_COMPILER} -target bpf -mcpu=v2 -O2 -g ${warnings} -I${PROJECT_SOURCE_DIR}
            -idirafter ${CMAKE_SYSROOT}/usr/include/${CMAKE_LIBRARY_ARCHITECTURE} ${ordering}
            -ffile-prefix-map=${PROJECT_SOURCE_DIR}/= ${ARGN}
            -c ${CMAKE_CURRENT_SOURCE_DIR}/${source} -o ${name}.full.o
    COMMAND ${BPFTOOL} gen object ${name}.o ${name}.full.o
    COMMAND ${BPFTOOL} gen skeleton ${name}.o name ${name}_probes > ${skeleton}
    DEPENDS ${source} ${headers}
    COMMAND_EXPAND_LISTS VERBATIM)
endfunction()

# Each folder has one program, of its own name.
file(GLOB programs CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */*.bpf.c)
foreach(program ${programs})
  cmake_path(GET program PARENT_PATH name)
  add_probes(${name} ${program})
endforeach()
add_probes(sources_with_casts sources/sources.bpf.c -DCASTS)
add_probes(waits_with_casts waits/waits.bpf.c -DCASTS)
add_probes(tag_dry_run tag/tag.bpf.c -DDRY_RUN)

add_library(flashcast_bpf INTERFACE ${skeletons})
target_include_directories(flashcast_bpf SYSTEM INTERFACE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(flashcast_bpf INTERFACE PkgConfig::libbpf)
