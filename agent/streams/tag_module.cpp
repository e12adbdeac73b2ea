#include "agent/streams/tag_module.h"

#include <fmt/format.h>
#include <sys/utsname.h>

#include <fstream>
#include <sstream>

namespace flashcast::streams {
namespace {

namespace fs = std::filesystem;

std::string start_of(const fs::path& file) {
  std::string text(256, '\0');
  text.resize(std::ifstream(file).read(text.data(), std::ssize(text)).gcount());
  return text;
}

bool is_there(const fs::path& path) {
  std::error_code unreadable;
  return fs::exists(path, unreadable);
}

bool is_installed(const fs::path& modules) {
  std::ifstream list(modules / "modules.dep");
  for (std::string line; std::getline(list, line);) {
    if (line.find("/flashcast_tag.ko") != line.npos) return true;
  }
  return false;
}

bool wants_signatures(const fs::path& sys) {
  // The variable has four bytes of attributes before its value.
  const std::string secure_boot =
      start_of(sys / "firmware/efi/efivars/SecureBoot-8be4df61-93ca-11d2-aa0d-00e098032b8c");
  const std::string lockdown = start_of(sys / "kernel/security/lockdown");
  return (secure_boot.size() == 5 && secure_boot[4] == 1) ||
         start_of(sys / "module/module/parameters/sig_enforce").starts_with('Y') ||
         (!lockdown.empty() && lockdown.find("[none]") == lockdown.npos);
}

}  // namespace

std::optional<Error> why_no_tag_module(const fs::path& root, std::string release) {
  if (is_there(root / "sys/kernel/btf/flashcast_tag")) return std::nullopt;
  if (utsname names{}; release.empty() && ::uname(&names) == 0) release = names.release;

  std::pair version{0, 0};
  char dot = 0;
  std::istringstream(release) >> version.first >> dot >> version.second;
  if (version < std::pair(6, 9))
    return Error(fmt::format("the module flashcast_tag cannot be built for Linux {}", release),
                 "it needs 6.16 for FDP, or 6.9 for lifetime hints");
  if (is_there(root / "sys/module/flashcast_tag"))
    return Error(
        "the module flashcast_tag has no BTF",
        "install pahole and the kernel's vmlinux, and run dpkg-reconfigure flashcast-tag-dkms");
  const fs::path modules = root / "lib/modules" / release;
  // The service's sandbox hides the modules.
  if (!is_there(modules / "modules.dep"))
    return Error("the module flashcast_tag is not loaded",
                 "install flashcast-tag-dkms, and see whether modprobe flashcast_tag loads it");
  if (!is_installed(modules)) {
    return Error("the module flashcast_tag is not installed",
                 is_there(modules / "build")
                     ? "install flashcast-tag-dkms"
                     : fmt::format("install linux-headers-{} and flashcast-tag-dkms", release));
  }
  if (wants_signatures(root / "sys")) {
    return Error(
        "the module flashcast_tag is not loaded, and Secure Boot or lockdown admits only a "
        "signature that the kernel knows",
        "enrol DKMS's key with mokutil --import /var/lib/dkms/mok.pub, and reboot");
  }
  return Error("the module flashcast_tag is not loaded", "run modprobe flashcast_tag");
}

}  // namespace flashcast::streams
