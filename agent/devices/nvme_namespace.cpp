#include "agent/devices/nvme_namespace.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <libnvme.h>

#include <array>

namespace flashcast {
namespace {

// Directive types. libnvme 1.3 has no name for the second.
constexpr unsigned kStreamsDirective = NVME_DIRECTIVE_DTYPE_STREAMS;
constexpr unsigned kPlacementDirective = 2;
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
  has_fdp = (controller.ctratt & NVME_CTRL_CTRATT_FDPS) != 0;
  has_directives = (controller.oacs & NVME_CTRL_OACS_DIRECTIVES) != 0;
}

void NvmeNamespace::check(int status, const char* action) const {
  if (status < 0) throw errno_error(action, node, "this needs CAP_SYS_ADMIN");
  if (status > 0)
    throw Error(
        fmt::format("cannot {} {}: {}", action, node, nvme_status_to_string(status, false)));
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
