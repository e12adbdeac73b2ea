find_program(BPF_COMPILER clang REQUIRED)
find_program(BPFTOOL bpftool PATHS /usr/sbin /sbin REQUIRED)

set(warnings -Wall -Wextra $<$<BOOL:${FLASHCAST_WERROR}>:-Werror>)
file(GLOB headers CONFIGURE_DEPENDS *.h)
foreach(name block tag tag_dry_run)
  string(REPLACE _dry_run "" source ${name})
  set(skeleton ${CMAKE_CURRENT_BINARY_DIR}/${name}.skel.h)
  list(APPEND skeletons ${skeleton})
  # Clang 20 defaults to v3, whose atomics Linux 5.10 refuses.
  # `gen object` drops the DWARF and keeps the BTF.
  add_custom_command(
    OUTPUT ${skeleton}
    COMMAND ${BPF_COMPILER} -target bpf -mcpu=v2 -O2 -g ${warnings} -I${PROJECT_SOURCE_DIR}
            -idirafter /usr/include/${CMAKE_LIBRARY_ARCHITECTURE}
            -ffile-prefix-map=${PROJECT_SOURCE_DIR}/=
            $<$<STREQUAL:${name},tag_dry_run>:-DDRY_RUN>
            -c ${CMAKE_CURRENT_SOURCE_DIR}/${source}.bpf.c -o ${name}.full.o
    COMMAND ${BPFTOOL} gen object ${name}.o ${name}.full.o
    COMMAND ${BPFTOOL} gen skeleton ${name}.o name ${name}_probes > ${skeleton}
    DEPENDS ${source}.bpf.c ${headers}
    COMMAND_EXPAND_LISTS VERBATIM)
endforeach()

add_library(flashcast_bpf INTERFACE ${skeletons})
target_include_directories(flashcast_bpf SYSTEM INTERFACE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(flashcast_bpf INTERFACE PkgConfig::libbpf)
