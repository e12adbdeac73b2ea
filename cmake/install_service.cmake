# Runs at install time. Under /usr and /usr/local the configuration goes to /etc; under any other
# prefix it stays inside that prefix. An existing one is left alone.
cmake_path(ABSOLUTE_PATH CMAKE_INSTALL_PREFIX NORMALIZE OUTPUT_VARIABLE prefix)
set(daemon_command "${prefix}/${bindir}/flashcastd")
set(etc /etc/flashcast)
if(NOT prefix MATCHES "^/usr(/local)?/?$")
  set(etc "${prefix}/etc/flashcast")
  set(daemon_command "\"${daemon_command}\" --config \"${etc}/flashcast.toml\"")
endif()

file(READ "${source}/systemd/helper_sandbox.conf" sandbox)
foreach(name flashcast flashcast-wear flashcast-hints@)
  file(READ "${source}/systemd/${name}.service.in" unit)
  string(REPLACE [[@daemon_command@]] "${daemon_command}" unit "${unit}")
  string(REPLACE [[@tool_command@]] "\"${prefix}/${bindir}/flashcast\"" unit "${unit}")
  string(REPLACE [[@sandbox@]] "${sandbox}" unit "${unit}")
  file(WRITE "${scratch}/${name}.service" "${unit}")
  file(INSTALL "${scratch}/${name}.service" DESTINATION "${prefix}/lib/systemd/system")
endforeach()

if(NOT EXISTS "$ENV{DESTDIR}${etc}/flashcast.toml")
  file(INSTALL "${source}/systemd/flashcast.toml" DESTINATION "${etc}")
endif()
