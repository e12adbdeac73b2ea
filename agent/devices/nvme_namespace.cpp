#include "agent/devices/nvme_namespace.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <libnvme.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <span>
#include <vector>

namespace flashcast {
namespace {

// Directive types. libnvme 1.3 has no name for the second.
constexpr unsigned kStreamsDirective = NVME_DIRECTIVE_DTYPE_STREAMS;
constexpr unsigned kPlacementDirective = 2;
/// 0 if the log ends before it.
template <typename Number>
Number field_at(std::span<const std::uint8_t> log, std::size_t at) {
  Number value = 0;
  if (at + sizeof(value) <= log.size()) std::memcpy(&value, &log[at], sizeof(value));
  return value;
}

// In cdw12 of Enable Directive.
constexpr unsigned kDirectiveTypeShift = 8;
constexpr unsigned kEnable = 1;

}  // namespace

NvmeNamespace::NvmeNamespace(const Disk& disk) : node("/dev/" + disk.name) {
  if (!disk.name.starts_with("nvme")) throw Error(disk.name + " is not an NVMe drive");
  file = open_file(node, O_RDONLY);
  nvme_id_ctrl controller{};
  nvme_id_ns space{};
  int status = nvme_get_nsid(file.get(), &nsid);
  if (status == 0) status = nvme_identify_ctrl(file.get(), &controller);
  if (status == 0) status = nvme_identify_ns(file.get(), nsid, &space);
  check(status, "identify");
  endurance_group = space.endgid;
  has_uuid_list = (controller.ctratt & NVME_CTRL_CTRATT_UUID_LIST) != 0;
  has_fdp = (controller.ctratt & NVME_CTRL_CTRATT_FDPS) != 0;
  has_directives = (controller.oacs & NVME_CTRL_OACS_DIRECTIVES) != 0;
}

void NvmeNamespace::check(int status, const char* action) const {
  if (status < 0) throw errno_error(action, node, "this needs CAP_SYS_ADMIN");
  if (status > 0)
    throw Error(
        fmt::format("cannot {} {}: {}", action, node, nvme_status_to_string(status, false)));
}

std::uint8_t NvmeNamespace::ocp_uuid_index() const {
  nvme_id_uuid_list list{};
  return has_uuid_list && nvme_identify_uuid(file.get(), &list) == 0 ? ocp_index_in(list) : 0;
}

std::uint8_t ocp_index_in(const nvme_id_uuid_list& list) {
  constexpr std::array<std::uint8_t, 16> kOcpUuid{0xC1, 0x94, 0xD5, 0x5B, 0xE0, 0x94, 0x47, 0x94,
                                                  0xA2, 0x1D, 0x29, 0x99, 0x8F, 0x56, 0xBE, 0x6F};
  for (std::size_t index = 0; index < std::size(list.entry); ++index) {
    const auto& uuid = list.entry[index].uuid;
    // Drives have it in either order of bytes.
    if (std::ranges::equal(uuid, kOcpUuid) ||
        std::equal(kOcpUuid.rbegin(), kOcpUuid.rend(), std::begin(uuid)))
      return static_cast<std::uint8_t>(index + 1);
  }
  return 0;
}

// A handle has an entry for each reclaim group. The drive is asked for no more than it has.
std::set<std::size_t> NvmeNamespace::fdp_handles() const {
  std::vector<std::uint8_t> status(sizeof(nvme_fdp_ruh_status));
  const auto read = [&] {
    return nvme_fdp_reclaim_unit_handle_status(file.get(), nsid, static_cast<__u32>(status.size()),
                                               status.data()) == 0;
  };
  if (!read()) return {};
  constexpr std::size_t kMostEntries = 4000;
  const std::size_t entries = std::min<std::size_t>(
      field_at<__u16>(status, offsetof(nvme_fdp_ruh_status, nruhsd)), kMostEntries);
  status.resize(status.size() + entries * sizeof(nvme_fdp_ruh_status_desc));
  if (!read()) return {};
  std::set<std::size_t> handles;
  for (std::size_t at = sizeof(nvme_fdp_ruh_status); at < status.size();
       at += sizeof(nvme_fdp_ruh_status_desc))
    handles.insert(field_at<__u16>(status, at + offsetof(nvme_fdp_ruh_status_desc, ruhid)));
  return handles;
}

streams::ReportedShape NvmeNamespace::fdp_shape() const {
  constexpr unsigned kConfigurationShift =
      8;  // In the feature's value, above the bit that enables it.
  nvme_passthru_cmd command{};
  command.opcode = nvme_admin_get_features;
  command.cdw10 = NVME_FEAT_FID_FDP;
  command.cdw11 = endurance_group;
  __u32 feature = 0;
  std::vector<std::uint8_t> log(sizeof(nvme_fdp_config_log));
  const auto read_log = [&] {
    return nvme_get_log_fdp_configurations(file.get(), endurance_group, 0,
                                           static_cast<__u32>(log.size()), log.data()) == 0;
  };
  if (!has_fdp || nvme_submit_admin_passthru(file.get(), &command, &feature) != 0 ||
      (feature & kEnable) == 0 || !read_log())
    return {};
  constexpr __u32 kLargestLog = 65536;
  log.resize(std::clamp<__u32>(field_at<__u32>(log, offsetof(nvme_fdp_config_log, size)),
                               sizeof(nvme_fdp_config_log), kLargestLog) &
             ~3U);
  if (!read_log()) return {};

  std::size_t at = sizeof(nvme_fdp_config_log);
  for (unsigned earlier = feature >> kConfigurationShift & 0xFF; earlier > 0; --earlier)
    at += field_at<__u16>(log, at);
  streams::ReportedShape shape{field_at<__u64>(log, at + offsetof(nvme_fdp_config_desc, runs))};
  for (const std::size_t handle : fdp_handles()) {
    ++shape.handles;
    const std::size_t type_at =
        at + sizeof(nvme_fdp_config_desc) + handle * sizeof(nvme_fdp_ruh_desc);
    shape.isolated_handles +=
        field_at<__u8>(log, type_at) == NVME_FDP_RUHT_PERSISTENTLY_ISOLATED ? 1 : 0;
  }
  return shape;
}

void enable_stream_directive(const Disk& disk) {
  const NvmeNamespace space(disk);
  const Error has_neither(disk.name + " has neither NVMe Streams nor FDP");
  if (!space.has_directives) throw Error(has_neither);
  std::array<std::uint8_t, 64> handles{};
  const bool placement =
      space.has_fdp && nvme_fdp_reclaim_unit_handle_status(space.file.get(), space.nsid,
                                                           handles.size(), handles.data()) == 0;
  const unsigned type = placement ? kPlacementDirective : kStreamsDirective;

  nvme_id_directives directives{};
  space.check(nvme_directive_recv_identify_parameters(space.file.get(), space.nsid, &directives),
              "read the directives of");
  // A drive may refuse to enable what is enabled.
  if ((directives.enabled[0] >> type & 1) != 0) return;
  if ((directives.supported[0] >> type & 1) == 0) {
    throw space.has_fdp
        ? Error(disk.name + " has FDP, but it is not set up",
                "it is turned on for the endurance group, while that has no namespace")
        : Error(has_neither);
  }

  // Built here, since libnvme's helper puts the directive's type elsewhere than the kernel does.
  nvme_passthru_cmd command{};
  command.opcode = nvme_admin_directive_send;
  command.nsid = space.nsid;
  command.cdw11 = NVME_DIRECTIVE_SEND_IDENTIFY_DOPER_ENDIR;
  command.cdw12 = type << kDirectiveTypeShift | kEnable;
  space.check(nvme_submit_admin_passthru(space.file.get(), &command, nullptr), "enable streams on");
}

}  // namespace flashcast
