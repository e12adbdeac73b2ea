set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The flashcast maintainers")
set(CPACK_DEBIAN_MAIN_DESCRIPTION
  "flashcast traces every block request with eBPF, predicts its latency as it is
issued, and publishes the results over ZeroMQ and to Prometheus. It also says
when a drive has become slower than it used to be under the same load.")
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
  OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)

set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION admin)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_DEB_COMPONENT_INSTALL ON)

set(CPACK_DEBIAN_MAIN_PACKAGE_NAME flashcast)
set(CPACK_DEBIAN_MAIN_PACKAGE_DEPENDS "init-system-helpers, systemd | systemd-standalone-sysusers")
set(CPACK_DEBIAN_MAIN_PACKAGE_RECOMMENDS flashcast-layout)
set(CPACK_DEBIAN_MAIN_PACKAGE_SUGGESTS "e2fsprogs, python3 (>= 3.11), smartmontools (>= 7.0)")
foreach(file conffiles postinst postrm prerm triggers)
  list(APPEND CPACK_DEBIAN_MAIN_PACKAGE_CONTROL_EXTRA ${PROJECT_SOURCE_DIR}/cmake/debian/${file})
endforeach()

set(CPACK_DEBIAN_LAYOUT_PACKAGE_NAME flashcast-layout)
set(CPACK_DEBIAN_LAYOUT_PACKAGE_DEPENDS "flashcast (= ${PROJECT_VERSION})")
set(CPACK_DEBIAN_LAYOUT_DESCRIPTION
  "This package has `flashcast layout`, which tells which of a database's tables
and indexes should go on which drives.")

include(CPack)
