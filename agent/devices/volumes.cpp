#include "agent/devices/volumes.h"

#include <algorithm>
#include <array>
#include <set>

#include "base/text.h"

namespace flashcast {
namespace {

std::string kind_of_volume(const Sysfs& sysfs, const std::string& name) {
  if (std::string level = sysfs.attribute(name, "md/level"); !level.empty()) return level;
  // Only an administrator may read a mapped device's table, but each tool marks its UUIDs.
  const std::string uuid = sysfs.attribute(name, "dm/uuid");
  for (const auto& [start, kind] : {std::pair{"CRYPT-VERITY", "verity"},
                                    {"CRYPT-INTEGRITY", "integrity"},
                                    {"CRYPT-SUBDEV", "integrity"},
                                    {"CRYPT-", "crypt"},
                                    {"LVM-", "lvm"},
                                    {"mpath-", "multipath"},
                                    {"part", "partition"}}) {
    if (uuid.starts_with(start)) return kind;
  }
  if (!name.starts_with("dm-")) return name.substr(0, name.find_first_of("0123456789"));
  return sysfs.has("block/" + name + "/mq") ? "multipath" : "dm";
}

/// LVM names the parts of a volume by endings that it allows no user.
MemberRole role_of(const Sysfs& sysfs, const std::string& kind, const std::string& member) {
  if (kind == "raid1" || kind == "raid10") return MemberRole::mirror;
  if (kind == "raid4" || kind == "raid5" || kind == "raid6") return MemberRole::parity;
  if (kind_of_volume(sysfs, member) != "lvm") return MemberRole::plain;
  std::string label = sysfs.attribute(member, "dm/name");
  label.erase(label.find_last_not_of("_0123456789") + 1);
  if (label.ends_with("_rimage")) return MemberRole::mirror;
  constexpr std::array kOwn{"-tpool", "_tdata", "_tmeta", "_cmeta", "_rmeta", "_imeta", "_mlog"};
  return std::ranges::any_of(kOwn, [&](const char* end) { return label.ends_with(end); })
             ? MemberRole::metadata
             : MemberRole::plain;
}

Disk describe_volume(const Sysfs& sysfs, const BlockDevice& device,
                     std::vector<std::string> disks) {
  const std::string& name = device.name;
  const std::string mapped = sysfs.attribute(name, "dm/name");
  Volume volume{.kind = kind_of_volume(sysfs, name),
                .label = mapped.empty() ? name : mapped,
                .number = sysfs.number_of(name),
                .disks = std::move(disks),
                .makes_requests = sysfs.has("block/" + name + "/mq")};
  for (const std::string& member : device.lower)
    volume.members.push_back(
        {member, sysfs.number_of(member), role_of(sysfs, volume.kind, member)});
  std::string lasting = sysfs.attribute(name, mapped.empty() ? "md/uuid" : "dm/uuid");
  // An array without a superblock has a UUID of zeros.
  if (lasting.find_first_not_of("0-") == lasting.npos) lasting = volume.label;
  return {.name = name,
          .identity = kVolumeIdentity + printable(lasting),
          .capacity_bytes = device.bytes,
          .paths = {name},
          .volume = std::move(volume)};
}

/// LVM doubles each dash of both names, and joins them with one.
std::string mapper_name_of(std::string_view group_and_volume) {
  std::string name;
  for (const char letter : group_and_volume)
    name += letter == '-' ? "--" : std::string(1, letter == '/' ? '-' : letter);
  return name;
}

}  // namespace

std::vector<Disk> volumes_above(const DeviceGraph& graph, std::span<const Disk> disks) {
  std::vector<Disk> volumes;
  std::set<std::string> held;
  for (const std::string& name : graph.sysfs().list("block")) {
    if (graph.sysfs().list("block/" + name + "/slaves").empty()) continue;
    const BlockDevice device = graph.device(name);
    std::vector<std::string> under = graph.disks_under({name});
    if (device.bytes == 0 ||
        std::ranges::find_first_of(under, disks, {}, {}, &Disk::name) == under.end())
      continue;
    volumes.push_back(describe_volume(graph.sysfs(), device, std::move(under)));
    for (const std::string& member : device.lower) held.insert(graph.whole(member));
  }
  for (Disk& each : volumes) each.volume->is_top = !held.contains(each.name);
  return volumes;
}

std::optional<std::string> find_mapped(const Sysfs& sysfs, const std::string& name) {
  const auto slashes = std::ranges::count(name, '/');
  if (name.empty() || slashes > 1 || name.starts_with('/')) return std::nullopt;
  const std::string wanted = slashes == 1 ? mapper_name_of(name) : name;
  for (const std::string& device : sysfs.list("block")) {
    if (device.starts_with("dm-") && sysfs.attribute(device, "dm/name") == wanted) return device;
  }
  return std::nullopt;
}

}  // namespace flashcast
