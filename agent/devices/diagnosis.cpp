#include "agent/devices/diagnosis.h"

#include <fmt/format.h>
#include <sys/prctl.h>
#include <sys/utsname.h>

#include <algorithm>

#include "agent/collectors/collectors.h"
#include "agent/collectors/requests/channel.h"
#include "agent/collectors/requirements.h"
#include "agent/devices/cgroups.h"
#include "agent/devices/host_root.h"
#include "agent/devices/hotplug.h"
#include "agent/streams/tag_module.h"
#include "base/text.h"
#include "model/learners/tree_scorer.h"

namespace flashcast {
namespace {

using Level = Finding::Level;

std::string remedy_for(const Error& error) {
  constexpr int kFilterMode = 2;
  // A seccomp filter answers a forbidden call with EPERM or with ENOSYS.
  const bool is_refused =
      std::string_view(error.what()).find("not permitted") != std::string::npos ||
      std::string_view(error.what()).find("not implemented") != std::string::npos;
  if (is_refused && !host_root().empty() && ::prctl(PR_GET_SECCOMP) == kFilterMode)
    return "--security-opt seccomp=unconfined, or a seccomp profile that allows bpf()";
#ifdef __aarch64__
  return "on arm64, use Linux 5.18 or later";
#else
  return {};
#endif
}

Finding try_probes() {
  try {
    const Collectors collectors;
    const Channel channel(*collectors.find<RequestCollector>(), std::size_t{64} << 10, {});
    return {Level::ok, "kernel", "probes", "the probes load and attach"};
  } catch (const Error& error) {
    return {Level::failed, "kernel", "probes", error.what(), remedy_for(error)};
  }
}

}  // namespace

std::vector<Finding> diagnose_kernel() {
  utsname names{};
  ::uname(&names);
  std::vector<Finding> findings{{Level::ok, "kernel", "release",
                                 fmt::format("Linux {} on {}; models run with {}", names.release,
                                             names.machine, scorer_instruction_set())}};
  const auto add = [&](Level level, const char* check, std::string detail,
                       std::string remedy = {}) {
    findings.push_back({level, "kernel", check, std::move(detail), std::move(remedy)});
  };

  const std::optional<Error> no_btf = why_no_btf();
  add(no_btf ? Level::failed : Level::ok, "btf",
      no_btf ? no_btf->what() : "it describes its own types");
  if (const std::vector<std::string> missing = missing_capabilities(); !missing.empty()) {
    add(Level::warning, "probes",
        fmt::format("not tried, as this user lacks {}", fmt::join(missing, " and ")),
        host_root().empty() ? "run `flashcast doctor` as root; the service is given what it needs"
                            : "");
  } else if (!no_btf) {
    findings.push_back(try_probes());
  }
  if (has_io_controller()) {
    add(Level::ok, "cgroups", "requests are charged to cgroups");
  } else if (host_root().empty() || !io_cgroup_root().empty()) {
    add(Level::warning, "cgroups",
        "the I/O controller is off, so all requests look like the root cgroup's",
        "set DefaultIOAccounting=yes in /etc/systemd/system.conf");
  }
  if (const std::optional<Error> reason = streams::why_no_tag_module()) {
    add(Level::note, "tagging", fmt::format("streams.tag would not work: {}", reason->what()));
  } else {
    add(Level::ok, "tagging", "the module for streams.tag is loaded");
  }
  if (HotplugListener().fd() >= 0) {
    add(Level::ok, "hotplug", "the kernel's device announcements can be heard");
  } else {
    add(Level::note, "hotplug", "netlink is forbidden, so a new drive is noticed only within 10 s");
  }
  return findings;
}

std::vector<Finding> diagnose_drive(const Sysfs& sysfs, const Disk& disk) {
  std::vector<Finding> findings;
  const auto add = [&](Level level, const char* check, const std::string& detail,
                       std::string remedy = {}) {
    findings.push_back({level, disk.name, check, printable(detail), std::move(remedy)});
  };
  const auto queue = [&](const std::string& file) {
    return sysfs.attribute(disk.name, "queue/" + file);
  };
  const auto is_set = [&](const std::string& file) {
    return !queue(file).empty() && queue(file) != "0";
  };

  add(Level::ok, "drive",
      fmt::format("{}, {}, {}-byte blocks, {}", disk.product.empty() ? "unnamed" : disk.product,
                  format_size(static_cast<double>(disk.capacity_bytes)),
                  queue("logical_block_size"),
                  is_set("rotational") ? "rotational" : "solid state"));
  if (disk.identity.starts_with("name:")) {
    add(Level::warning, "identity",
        "it has no WWID or serial, so its model is kept under its name and size",
        "for a virtual disk, give it a serial number in the hypervisor");
  } else {
    add(Level::ok, "identity", disk.identity);
  }
  if (disk.paths != std::vector{disk.name}) {
    add(Level::ok, "multipath", fmt::format("traced through {}", fmt::join(disk.paths, ", ")));
  }
  if (sysfs.activity(disk)) {
    add(Level::ok, "statistics", "the kernel counts its I/O, which reveals lost events");
  } else {
    add(Level::warning, "statistics",
        "the kernel does not count its I/O, so a lost completion lingers for 2 min",
        fmt::format("echo 1 > /sys/block/{}/queue/iostats", disk.paths.front()));
  }
  const auto feature = [&](const char* check, bool present, const char* with, const char* without) {
    add(present ? Level::ok : Level::note, check, present ? with : without);
  };
  feature("sync", queue("write_cache") == "write back",
          "it has a volatile cache, and is sent syncs",
          "it has no volatile cache, so it is sent no syncs");
  feature("discard", is_set("discard_max_bytes"), "it accepts discards", "it accepts no discards");
  const TagRoute route = sysfs.tag_route(disk);
  // Its requests reach a path whole, so the tagging program never sees their bios there.
  const bool is_a_path = std::ranges::any_of(
      sysfs.list("block/" + disk.name + "/holders"),
      [&](const std::string& holder) { return sysfs.has("block/" + holder + "/mq"); });
  feature("tagging", route != TagRoute::none && !is_a_path,
          route == TagRoute::hints
              ? "streams.tag would set lifetime hints, which the drive may ignore"
              : "streams.tag would set write streams",
          is_a_path ? "writes that come through dm-multipath cannot be tagged" : kNoTagRoute);
  return findings;
}

std::vector<Finding> diagnose_volume(const Disk& volume) {
  std::vector<std::string> members;
  std::ranges::transform(volume.volume->members, std::back_inserter(members), &VolumeMember::name);
  return {{Level::ok, volume.name, "volume",
           printable(fmt::format("{}, {} on {}, {}", volume.volume->label, volume.volume->kind,
                                 fmt::join(members, ", "),
                                 format_size(static_cast<double>(volume.capacity_bytes))))}};
}

}  // namespace flashcast
