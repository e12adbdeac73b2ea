# A collector's folder needs no line here.
file(GLOB_RECURSE collectors CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} collectors/*.cpp)

add_library(flashcast_agent STATIC
  ${collectors}
  containers/naming.cpp
  containers/node_files.cpp
  devices/blind_spots.cpp
  devices/cgroups.cpp
  devices/container_diagnosis.cpp
  devices/device_graph.cpp
  devices/diagnosis.cpp
  devices/extents.cpp
  devices/file_hints.cpp
  devices/holders.cpp
  devices/host_root.cpp
  devices/hotplug.cpp
  devices/mounts.cpp
  devices/nvme_namespace.cpp
  devices/signatures.cpp
  devices/sysfs.cpp
  devices/volumes.cpp
  devices/wear.cpp
  model_file.cpp
  names/cgroup_names.cpp
  names/commands.cpp
  names/container_names.cpp
  names/mount_points.cpp
  names/name_maps.cpp
  names/source_names.cpp
  placement/drive_sheet.cpp
  placement/measured_drive.cpp
  placement/placement_report.cpp
  smart/ata_attributes.cpp
  smart/smart_report.cpp
  streams/tag_module.cpp
  streams/tagger.cpp
  streams/worth_report.cpp)
target_link_libraries(flashcast_agent
  PUBLIC flashcast_model
  PRIVATE flashcast_bpf nlohmann_json::nlohmann_json ${NVME_LIBRARY} PkgConfig::blkid PkgConfig::mount)
compile_together(flashcast_agent)
