include(CMakePackageConfigHelpers)

install(TARGETS flashcast flashcastd)

# The client library.
set(config_folder ${CMAKE_INSTALL_LIBDIR}/cmake/flashcast)
install(TARGETS flashcast_shared EXPORT flashcast)
install(DIRECTORY client/include/ TYPE INCLUDE)
install(DIRECTORY client/python/flashcast DESTINATION lib/python3/dist-packages PATTERN __pycache__ EXCLUDE)
install(EXPORT flashcast NAMESPACE flashcast:: FILE flashcast-config.cmake DESTINATION ${config_folder})
write_basic_package_version_file(flashcast-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/flashcast-config-version.cmake DESTINATION ${config_folder})
file(RELATIVE_PATH include_from_pc /${CMAKE_INSTALL_LIBDIR}/pkgconfig /${CMAKE_INSTALL_INCLUDEDIR})
configure_file(cmake/flashcast.pc.in flashcast.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/flashcast.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

# Manual pages and completion, which the command prints.
set(generated ${PROJECT_BINARY_DIR}/share)
function(generate_manual file)
  cmake_path(GET file PARENT_PATH folder)
  file(MAKE_DIRECTORY ${generated}/${folder})
  add_custom_command(TARGET manuals POST_BUILD VERBATIM
    COMMAND flashcast manual ${ARGN} > ${generated}/${file})
endfunction()
add_custom_target(manuals ALL DEPENDS flashcast)
generate_manual(man/man1/flashcast.1 man)
generate_manual(man/man8/flashcastd.8 man --daemon)
generate_manual(bash-completion/completions/flashcast bash)
generate_manual(bash-completion/completions/flashcastd bash --daemon)
generate_manual(zsh/vendor-completions/_flashcast zsh)
generate_manual(zsh/vendor-completions/_flashcastd zsh --daemon)
generate_manual(fish/vendor_completions.d/flashcast.fish fish)
generate_manual(fish/vendor_completions.d/flashcastd.fish fish --daemon)
install(DIRECTORY ${generated}/ TYPE DATA)
install(DIRECTORY tools/workload/patterns TYPE DOC)
install(FILES README.md CONTRIBUTING.md TYPE DOC)
install(DIRECTORY docs TYPE DOC PATTERN __pycache__ EXCLUDE)

# The service. Its paths depend on the prefix, which can be chosen as late as the install.
install(FILES systemd/sysusers.conf DESTINATION lib/sysusers.d RENAME flashcast.conf)
install(CODE "set(source [[${PROJECT_SOURCE_DIR}]])
              set(scratch [[${PROJECT_BINARY_DIR}]])
              set(bindir [[${CMAKE_INSTALL_BINDIR}]])")
install(SCRIPT cmake/install_service.cmake)
