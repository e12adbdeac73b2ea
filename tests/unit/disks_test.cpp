#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "agent/devices/device_graph.h"

#include "agent/devices/blind_spots.h"
#include "agent/devices/holders.h"
#include "agent/devices/volumes.h"
#include "agent/names/cgroup_names.h"
#include "base/io/files.h"
#include "tests/unit/support.h"

namespace flashcast::testing {
namespace {

namespace fs = std::filesystem;
using Names = std::vector<std::string>;

class FakeSysfs : public ::testing::Test {
 protected:
  FakeSysfs() {
    add("sda", {{"mq/0", ""}, {"device/wwid", "naa.5000"}, {"device/model", "Disk One  \n"}});
    add("sda/sda1", {{"partition", "1"}});
    add("vdb", {{"mq/0", ""}, {"device/x", ""}, {"serial", ""}});
    add("sdc", {{"mq/0", ""}, {"device/x", ""}, {"size", "0"}});
    add("sr0", {{"mq/0", ""}, {"device/x", ""}});
    add("loop0", {{"mq/0", ""}, {"loop/backing_file", "/images/a"}});
    add("zram0", {});
    add("md0", {{"slaves/sda1", ""}, {"slaves/vdb", ""}, {"md/level", "raid5"}, {"dev", "9:300"}});
    add("dm-0", {{"slaves/md0", ""},
                 {"slaves/sda1", ""},
                 {"dm/name", "my--vg-a--b"},
                 {"dm/uuid", "LVM-x"}});
    add("nvme0n1", {{"device/x", ""}, {"wwid", "eui.01"}});
    add("nvme0c0n1",
        {{"mq/0", ""}, {"device/x", ""}, {"stat", "1 0 8 0 1 0 16 0 2 0 0 1 0 32 0 0 0"}});
    add("nvme0c1n1",
        {{"mq/0", ""}, {"device/x", ""}, {"stat", "1 0 64 0 0 0 0 0 3 0 0 0 0 0 0 0 0"}});
    add("nvme0n10", {{"device/x", ""}, {"wwid", "eui.10"}});
    add("nvme0c0n10", {{"mq/0", ""}, {"device/x", ""}});
  }

  void add(const fs::path& device, std::vector<std::pair<std::string, std::string>> files) {
    const fs::path folder = root_.path() / "block" / device;
    files.insert(files.begin(), {"size", "2048"});
    for (const auto& [name, contents] : files) {
      make_directory((folder / name).parent_path());
      replace_file(folder / name, contents);
    }
    make_directory(root_.path() / "class/block");
    fs::create_directory_symlink(folder, root_.path() / "class/block" / device.filename());
  }

  static Names names(const std::vector<Disk>& disks) {
    Names found;
    for (const Disk& disk : disks) found.push_back(disk.name);
    return found;
  }

  ScratchDirectory root_;
  DeviceGraph graph_{root_.path()};
};

TEST_F(FakeSysfs, PhysicalDisksLeaveOutVirtualHiddenAndEmptyOnes) {
  EXPECT_EQ(names(graph_.physical_disks()), (Names{"nvme0n1", "nvme0n10", "sda", "vdb"}));
}

TEST_F(FakeSysfs, StacksResolveToEachDiskOnce) {
  EXPECT_EQ(names(graph_.resolve("sda1")), Names{"sda"});
  EXPECT_EQ(names(graph_.resolve("dm-0")), (Names{"sda", "vdb"}));
}

TEST_F(FakeSysfs, EachDeviceKnowsItsKindItsSizeAndWhatItLiesOn) {
  using Kind = BlockDevice::Kind;
  const auto facts = [&](const char* name) {
    const BlockDevice device = graph_.device(name);
    return std::tuple(device.kind, device.bytes, device.lower);
  };
  EXPECT_EQ(facts("sda"), std::tuple(Kind::disk, 1 << 20, Names{}));
  EXPECT_EQ(facts("sda1"), std::tuple(Kind::partition, 1 << 20, Names{"sda"}));
  EXPECT_EQ(facts("dm-0"), std::tuple(Kind::volume, 1 << 20, Names{"md0", "sda1"}));
}

TEST_F(FakeSysfs, AVolumeIsFoundByEachOfItsNames) {
  for (const char* name :
       {"dm-0", "my--vg-a--b", "/dev/mapper/my--vg-a--b", "my-vg/a-b", "/dev/my-vg/a-b"})
    EXPECT_EQ(graph_.find(name), Names{"dm-0"}) << name;
  EXPECT_TRUE(fails_with("there is no device", [&] { std::ignore = graph_.find("my/vg-a-b"); }));
  EXPECT_EQ(graph_.whole("sda1"), "sda");
  EXPECT_EQ(graph_.whole("md0"), "md0");
}

TEST_F(FakeSysfs, TheVolumesAboveADiskKnowTheirStack) {
  add("dm-1", {{"slaves/loop0", ""}, {"dm/name", "vg-pool_tmeta"}, {"dm/uuid", "LVM-y-tmeta"}});
  add("dm-2", {{"slaves/dm-1", ""}, {"dm/name", "vg-pool-tpool"}, {"dm/uuid", "LVM-z-tpool"}});
  const std::vector<Disk> found = volumes_above(graph_, graph_.resolve("vdb"));
  ASSERT_EQ(names(found), (Names{"dm-0", "md0"}));
  EXPECT_EQ(found[0].identity, "volume:LVM-x");
  EXPECT_EQ(found[0].volume->members[0], (VolumeMember{"md0", makedev(9, 300), MemberRole::plain}));
  EXPECT_TRUE(found[0].volume->is_top);
  const Volume array{
      "raid5",         "md0",
      makedev(9, 300), {{"sda1", 0, MemberRole::parity}, {"vdb", 0, MemberRole::parity}},
      {"sda", "vdb"},  false};
  EXPECT_EQ(found[1].volume, array);
  EXPECT_EQ(volumes_above(graph_, graph_.resolve("loop0")).at(1).volume->members.at(0).role,
            MemberRole::metadata);
  EXPECT_TRUE(volumes_above(graph_, graph_.resolve("nvme0n1")).empty());
}

TEST_F(FakeSysfs, ABlindSpotHoldsForAllThatLiesUnderIt) {
  make_directory(root_.path() / "dev/block");
  fs::create_symlink("../../block/md0", root_.path() / "dev/block/9:300");
  std::vector<Disk> all = graph_.physical_disks();
  std::ranges::move(volumes_above(graph_, all), std::back_inserter(all));
  const std::vector<Mount> mounts{{makedev(9, 300), "/srv", "btrfs", "/dev/md0"},
                                  {0, "/tank", "zfs", "tank"}};
  find_blind_spots(graph_, mounts, all);
  std::map<std::string, Names> first_words;
  for (const Disk& each : all) {
    for (const std::string& reason : each.blind_spots)
      first_words[each.name].push_back(reason.substr(0, 3));
  }
  EXPECT_EQ(first_words["nvme0n1"], Names{"ZFS"});
  for (const char* name : {"md0", "sda", "vdb"}) EXPECT_EQ(first_words[name].at(0), "Btr") << name;
}

TEST_F(FakeSysfs, ATableHasRoomOnlyForQueuesInUseAndForSharedTagsOnce) {
  make_directory(root_.path() / "devices/system/cpu");
  replace_file(root_.path() / "devices/system/cpu/online", "0-2,5\n");
  EXPECT_EQ(graph_.sysfs().online_processors(), (std::set{0U, 1U, 2U, 5U}));
  const auto shape_of = [&](const std::string& name, const std::string& tags, const char* more) {
    std::vector<std::pair<std::string, std::string>> files{{more, "1"}};
    for (int queue = 0; queue < 20; ++queue) {
      const std::string folder = "mq/" + std::to_string(queue);
      files.emplace_back(folder + "/nr_tags", tags);
      files.emplace_back(folder + "/cpu_list",
                         std::to_string(queue) + ", " + std::to_string(queue + 20));
    }
    add(name, files);
    const QueueShape shape = graph_.sysfs().queues(graph_.resolve(name).at(0)).at(name);
    return std::pair(shape.queues, shape.tags);
  };
  EXPECT_EQ(shape_of("nvme7n1", "4076", "wwid"), std::pair(6U, 4076U));
  EXPECT_EQ(shape_of("sdx", "4076", "device/queue_depth"), std::pair(1U, 4076U));
  EXPECT_EQ(shape_of("sdy", "512", "device/queue_depth"), std::pair(6U, 512U));
}

TEST_F(FakeSysfs, AMultipathDriveIsTracedAndCountedThroughItsPaths) {
  const Disk disk = graph_.resolve("nvme0c1n1").at(0);
  EXPECT_EQ(disk.name, "nvme0n1");
  EXPECT_EQ(disk.paths, (Names{"nvme0c0n1", "nvme0c1n1"}));
  EXPECT_EQ(graph_.sysfs().activity(disk).value().sectors, 8 + 16 + 32 + 64);
  EXPECT_EQ(graph_.sysfs().activity(disk).value().in_flight, 5);
}

TEST_F(FakeSysfs, IdentityIsTheBestThatTheDriveHas) {
  EXPECT_EQ(graph_.resolve("sda").at(0),
            (Disk{"sda", "wwid:naa.5000", "Disk One", 1 << 20, {"sda"}}));
  EXPECT_EQ(graph_.resolve("loop0").at(0).identity, "file:/images/a");
  EXPECT_EQ(graph_.resolve("vdb").at(0).identity, "name:vdb:2048");
}

TEST_F(FakeSysfs, WhatCannotBeTracedIsExplained) {
  const auto resolving = [&](const char* what) {
    return [this, what] { std::ignore = graph_.resolve(what); };
  };
  EXPECT_TRUE(fails_with("there is no device 'sdz'; this host has: dm-0, loop0", resolving("sdz")));
  EXPECT_TRUE(fails_with("is empty", resolving("sdc")));
  EXPECT_TRUE(fails_with("no request queue", resolving("zram0")));
  EXPECT_TRUE(fails_with("character device", resolving("/dev/null")));
  EXPECT_TRUE(fails_with("not a block device", resolving("/proc/self")));
}

TEST(Holders, IncludeAGuestOfXen) {
  const ScratchDirectory sysfs;
  const std::filesystem::path backend = sysfs.path() / "bus/xen-backend/devices/vbd-3-51712";
  std::filesystem::create_directories(backend);
  replace_file(backend / "physical_device", "f0:1b\n");
  // A number for local use, which no driver here has.
  if (::mknod((sysfs.path() / "node").c_str(), S_IFBLK, makedev(240, 27)) != 0)
    GTEST_SKIP() << "needs root";
  EXPECT_EQ(find_holder(sysfs.path() / "node", sysfs.path()), "Xen exports it as vbd-3-51712");
}

TEST(CgroupNames, AreFoundByInode) {
  const ScratchDirectory root;
  make_directory(root.path() / "system.slice/db.service");
  struct stat status {};
  ASSERT_EQ(::stat((root.path() / "system.slice/db.service").c_str(), &status), 0);
  CgroupNames names(-1, root.path());
  EXPECT_EQ(names.path_of(status.st_ino), "/system.slice/db.service");
  EXPECT_EQ(names.path_of(1), std::nullopt);
}

}  // namespace
}  // namespace flashcast::testing
