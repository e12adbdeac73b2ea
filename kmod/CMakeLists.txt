# The optional package. It holds only sources, which DKMS builds for each kernel on the user's host.
set(tree ${CMAKE_CURRENT_BINARY_DIR}/tree)
set(sources ${tree}/usr/src/flashcast-tag-${PROJECT_VERSION})
set(readable FILE_PERMISSIONS OWNER_READ OWNER_WRITE GROUP_READ WORLD_READ)

configure_file(flashcast_tag.c ${sources}/flashcast_tag.c ${readable} COPYONLY)
configure_file(Kbuild ${sources}/Makefile ${readable} COPYONLY)
configure_file(dkms.conf.in ${sources}/dkms.conf ${readable} @ONLY)
configure_file(tagging.conf ${tree}/usr/lib/systemd/system/flashcast.service.d/tagging.conf ${readable} COPYONLY)
file(CONFIGURE OUTPUT ${tree}/usr/lib/modules-load.d/flashcast-tag.conf CONTENT "flashcast_tag\n")
configure_file(debian/control.in ${tree}/DEBIAN/control ${readable} @ONLY)
foreach(script postinst postrm prerm)
  configure_file(debian/${script}.in ${tree}/DEBIAN/${script} ${readable} OWNER_EXECUTE GROUP_EXECUTE WORLD_EXECUTE @ONLY)
endforeach()

add_custom_target(tag_package
  COMMAND chmod -R u=rwX,go=rX ${tree}
  COMMAND dpkg-deb --root-owner-group --build ${tree} ${PROJECT_BINARY_DIR}
  VERBATIM)
