find_program(BPF_COMPILER clang REQUIRED)
find_program(BPFTOOL bpftool PATHS /usr/sbin /sbin REQUIRED)

set(skeleton ${CMAKE_CURRENT_BINARY_DIR}/block.skel.h)
set(warnings -Wall -Wextra $<$<BOOL:${FLASHCAST_WERROR}>:-Werror>)
# `gen object` drops the DWARF and keeps the BTF.
add_custom_command(
  OUTPUT ${skeleton}
  COMMAND ${BPF_COMPILER} -target bpf -O2 -g ${warnings} -I${PROJECT_SOURCE_DIR}
          -idirafter /usr/include/${CMAKE_LIBRARY_ARCHITECTURE}
          -ffile-prefix-map=${PROJECT_SOURCE_DIR}/=
          -c ${CMAKE_CURRENT_SOURCE_DIR}/block.bpf.c -o block.full.o
  COMMAND ${BPFTOOL} gen object block.o block.full.o
  COMMAND ${BPFTOOL} gen skeleton block.o name block_probes > ${skeleton}
  DEPENDS block.bpf.c counters.h counting.bpf.h dirtiers.bpf.h events.h kernel.h names.bpf.h origins.bpf.h
          request.bpf.h source_totals.bpf.h sources.h
  COMMAND_EXPAND_LISTS VERBATIM)

add_library(flashcast_bpf INTERFACE ${skeleton})
target_include_directories(flashcast_bpf SYSTEM INTERFACE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(flashcast_bpf INTERFACE PkgConfig::libbpf)
