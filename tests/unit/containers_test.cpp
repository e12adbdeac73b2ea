#include <fmt/core.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <fstream>

#include "agent/containers/naming.h"
#include "agent/names/container_names.h"

namespace flashcast::containers {
namespace {

const std::string kUid = "0c5a1e6e-7d52-4b8a-9f0e-3a6b1c2d4e5f";
const std::string kSliceUid = "0c5a1e6e_7d52_4b8a_9f0e_3a6b1c2d4e5f";
const std::string kStaticUid = "8e3f1a2b4c5d6e7f8091a2b3c4d5e6f7";
const std::string kDb(64, 'a');
const std::string kPause(64, 'b');
const std::string kWeb(64, 'c');
const std::string kCache(64, 'd');

class NodeFolders : public ::testing::Test {
 protected:
  NodeFolders() {
    put("var/log/pods/shop_db-0_" + kUid + "/postgres/0.log");
    put("var/log/pods/kube-system_etcd-node1.example_" + kStaticUid + "/etcd/0.log");
    put("var/log/containers/db-0_shop_postgres-main-" + kDb + ".log");
    put("var/lib/docker/containers/" + kWeb + "/config.v2.json", R"({"Name": "/my_web"})");
    put("var/lib/containers/storage/overlay-containers/volatile-containers.json",
        R"([{"id": ")" + kCache + R"(", "names": ["cache"]}])");
  }

  void put(const std::string& path, const std::string& text = "") const {
    std::filesystem::create_directories((root_ / path).parent_path());
    std::ofstream(root_ / path) << text;
  }
  [[nodiscard]] std::string named(const std::string& cgroup) const {
    return container_of(cgroup, read_node_names(root_));
  }
  [[nodiscard]] std::string claimed(const std::vector<std::string>& paths) const {
    return file_in_claim(paths, read_node_names(root_));
  }

  ScratchDirectory scratch_;
  std::filesystem::path root_ = scratch_.path();
};

TEST_F(NodeFolders, APodHasOneNameUnderEveryDriverAndRuntime) {
  const std::string slice = "kubepods-burstable-pod" + kSliceUid + ".slice";
  const std::string by_systemd = "/kubepods.slice/kubepods-burstable.slice/" + slice;
  const std::vector<std::string> of_the_container{
      by_systemd + "/cri-containerd-" + kDb + ".scope",
      by_systemd + "/crio-" + kDb + ".scope/container",
      by_systemd + "/docker-" + kDb + ".scope",
      "/kubepods.slice/kubepods-pod" + kSliceUid + ".slice/cri-containerd-" + kDb + ".scope",
      "/kubelet.slice/kubelet-kubepods.slice/kubelet-kubepods-pod" + kSliceUid +
          ".slice/cri-containerd-" + kDb + ".scope",
      "/system.slice/containerd.service/" + slice + ":cri-containerd:" + kDb,
      "/kubepods/besteffort/pod" + kUid + '/' + kDb,
      "/kubepods/pod" + kUid + "/crio-" + kDb,
      "/kubepods/pod" + kUid + '/' + kDb + "/system.slice/docker-" + kWeb + ".scope",
      "/docker/" + kWeb + "/kubepods/pod" + kUid + '/' + kDb,
  };
  for (const std::string& cgroup : of_the_container)
    EXPECT_EQ(named(cgroup), "shop/db-0/postgres-main") << cgroup;
  const std::vector<std::string> of_the_pod{by_systemd,
                                            by_systemd + "/cri-containerd-" + kPause + ".scope",
                                            by_systemd + "/crio-conmon-" + kDb + ".scope"};
  for (const std::string& cgroup : of_the_pod) EXPECT_EQ(named(cgroup), "shop/db-0") << cgroup;
  EXPECT_EQ(named("/kubepods/burstable/pod" + kStaticUid), "kube-system/etcd-node1.example");
}

TEST_F(NodeFolders, TheKubeletCutsALongLinkWithinItsId) {
  const std::string pod(160, 'p');
  const std::string uid = "1" + kUid.substr(1);
  const std::string id = "0123456789abcdef" + std::string(48, 'e');
  put(fmt::format("var/log/pods/team_{}_{}/x", pod, uid));
  put("var/log/containers/" +
      fmt::format("{}_team_{}-{}", pod, std::string(63, 'c'), id).substr(0, 251) + ".log");
  EXPECT_EQ(named(fmt::format("/kubepods/pod{}/{}", uid, id)),
            fmt::format("team/{}/{}", pod, std::string(63, 'c')));
}

TEST_F(NodeFolders, APodIsNamedThoughOnlyRootMayListItsLogs) {
  std::filesystem::remove_all(root_ / "var/log/pods");
  std::filesystem::create_symlink(
      "/var/log/pods/shop_db-0_" + kUid + "/backup/0.log",
      root_ / "var/log/containers" / ("db-0_shop_backup-" + kPause + ".log"));
  EXPECT_EQ(named("/kubepods/pod" + kUid + '/' + kPause), "shop/db-0/backup");
}

TEST_F(NodeFolders, DockerAndPodmanHaveTheirOwnNames) {
  EXPECT_EQ(named("/system.slice/docker-" + kWeb + ".scope"), "my_web");
  EXPECT_EQ(named("/docker/" + kWeb), "my_web");
  EXPECT_EQ(named("/machine.slice/libpod-" + kCache + ".scope/container"), "cache");
  EXPECT_EQ(named("/libpod_parent/libpod-" + kCache), "cache");
  EXPECT_EQ(named("/system.slice/cache.service/libpod-payload-" + kCache), "cache");
  // A node of kind, seen from outside.
  EXPECT_EQ(named("/docker/" + kWeb + "/kubepods/pod2" + kUid.substr(1) + '/' + kDb), "my_web");
}

TEST_F(NodeFolders, WhatHasNoNameGoesByItsIdAndWhatIsNoContainerByNothing) {
  put("var/lib/docker/containers/" + kPause + "/config.v2.json", R"({"Name": "/cut)");
  put("var/lib/containers/storage/vfs-containers/containers.json",
      R"([3, {"id": 4}, {"id": ")" + kPause + R"(", "names": ["a\nb", 5]}])");
  EXPECT_EQ(named("/docker/" + kPause), "docker:bbbbbbbbbbbb");
  EXPECT_EQ(named("/machine.slice/libpod-" + kPause + ".scope"), "podman:bbbbbbbbbbbb");
  EXPECT_EQ(named("/kubepods/pod3" + kUid.substr(1) + '/' + kDb), "pod:3" + kUid.substr(1));
  for (const std::string& cgroup : std::vector<std::string>{
           "", "/", "unknown", "/kubepods.slice", "/system.slice/podman.service",
           "/system.slice/docker.service", "/ipod" + kUid, "/pod",
           "/machine.slice/libpod-conmon-" + kCache + ".scope"})
    EXPECT_EQ(named(cgroup), "") << cgroup;
}

TEST_F(NodeFolders, AFileGoesByTheBestNameAmongItsMounts) {
  const std::string volumes = "/var/lib/kubelet/pods/" + kUid + "/volumes/kubernetes.io~";
  const std::string staged = "/var/lib/kubelet/plugins/kubernetes.io/csi/x/" + kDb + "/globalmount";
  EXPECT_EQ(claimed({staged + "/base/1", volumes + "csi/pvc-7/mount/base/1"}), "pvc-7:/base/1");
  EXPECT_EQ(claimed({volumes + "empty-dir/scratch/a"}), "shop/db-0/scratch:/a");
  EXPECT_EQ(claimed({"/mnt/ssd/a", volumes + "local-volume/fast-1/a"}), "fast-1:/a");
  EXPECT_EQ(claimed({volumes + "local-volume/pvc-7/wal/2",
                     "/opt/local-path-provisioner/pvc-" + kUid + "_shop_data-db-0/wal/2"}),
            "shop/data-db-0:/wal/2");
  const std::string copy = "/pvc-" + kUid + "_shop_db/x";
  EXPECT_EQ(claimed({staged + copy, volumes + "csi/backup/mount" + copy}), "backup:" + copy);
  EXPECT_EQ(claimed({"/var/lib/docker/volumes/pg/_data/volumes/x/_data/a"}),
            "pg:/volumes/x/_data/a");
  for (const std::string& path :
       std::vector<std::string>{staged + "/a", volumes + "csi/pvc-7/vol_data.json",
                                volumes + "empty-dir/scratch", "/srv/pods/a/volumes/b", "/", ""})
    EXPECT_EQ(claimed({path}), "") << path;
}

TEST_F(NodeFolders, NamesArriveByThemselvesAndOutlastTheirPods) {
  const ContainerNames names(root_);
  std::filesystem::remove_all(root_ / "var/log/pods" / ("shop_db-0_" + kUid));
  put("var/log/containers/db-0_shop_backup-" + kPause + ".log");
  const auto backup = [&] {
    return container_of("/kubepods/pod" + kUid + '/' + kPause, *names.latest());
  };
  for (int tries = 0; tries < 6000 && backup() == "shop/db-0"; ++tries)
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  EXPECT_EQ(backup(), "shop/db-0/backup");
}

}  // namespace
}  // namespace flashcast::containers
