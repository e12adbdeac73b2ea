#include "agent/collectors/requirements.h"

#include <fmt/format.h>
#include <linux/capability.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <cstdint>

#include "agent/devices/host_root.h"

namespace flashcast {
namespace {

bool has_capability(int capability) {
  __user_cap_header_struct header{_LINUX_CAPABILITY_VERSION_3, 0};
  std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> sets{};
  return ::syscall(SYS_capget, &header, sets.data()) == 0 &&
         (sets[CAP_TO_INDEX(capability)].effective & CAP_TO_MASK(capability)) != 0;
}

}  // namespace

std::vector<std::string> missing_capabilities() {
  std::vector<std::string> missing;
  if (has_capability(CAP_SYS_ADMIN)) return missing;  // It implies both.
  if (!has_capability(CAP_BPF)) missing.emplace_back("CAP_BPF");
  if (!has_capability(CAP_PERFMON)) missing.emplace_back("CAP_PERFMON");
  return missing;
}

std::optional<Error> why_not_traceable() {
  if (const std::vector<std::string> missing = missing_capabilities(); !missing.empty()) {
    return Error(
        fmt::format("tracing needs {}, which this process lacks", fmt::join(missing, " and ")),
        host_root().empty() ? "run it as root or as the systemd service"
                            : "start the container with --cap-add BPF --cap-add PERFMON");
  }
  return why_no_btf();
}

bool drop_administration() {
  if (!has_capability(CAP_SYS_ADMIN) || !has_capability(CAP_BPF) || !has_capability(CAP_PERFMON))
    return true;
  __user_cap_header_struct header{_LINUX_CAPABILITY_VERSION_3, 0};
  std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> sets{};
  ::syscall(SYS_capget, &header, sets.data());
  __user_cap_data_struct& set = sets[CAP_TO_INDEX(CAP_SYS_ADMIN)];
  for (__u32* mask : {&set.effective, &set.permitted, &set.inheritable})
    *mask &= ~CAP_TO_MASK(CAP_SYS_ADMIN);
  return ::syscall(SYS_capset, &header, sets.data()) == 0;
}

std::optional<Error> why_no_btf() {
  if (::access(kKernelBtf, R_OK) != 0) {
    return Error(fmt::format("this kernel has no BTF ({} cannot be read)", kKernelBtf),
                 "use Linux 5.10 or later, built with CONFIG_DEBUG_INFO_BTF=y");
  }
  return std::nullopt;
}

}  // namespace flashcast
