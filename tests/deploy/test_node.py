"""The chart's pod under a real kubelet and containerd, with systemd's cgroups of version 2, in a guest."""

import json
import shutil
import tarfile
from pathlib import Path

from harness import needs_root
from images import bootstrap
from kubernetes_programs import programs, rendered
from machine import boot_systemd

CONTAINERD = """version = 2
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "localhost/busybox:latest"
[plugins."io.containerd.grpc.v1.cri".containerd.runtimes.runc]
runtime_type = "io.containerd.runc.v2"
options = { SystemdCgroup = true }
"""
KUBELET = {
    "apiVersion": "kubelet.config.k8s.io/v1beta1",
    "kind": "KubeletConfiguration",
    "cgroupDriver": "systemd",
    "staticPodPath": "/root/pods",
    "enableServer": False,
    "address": "127.0.0.1",
    "readOnlyPort": 10255,
    "authentication": {"webhook": {"enabled": False}},
    "authorization": {"mode": "AlwaysAllow"},
    "makeIPTablesUtilChains": False,
    "resolvConf": "",
    "runtimeRequestTimeout": "10m",
}
WRITE = "dd if=/dev/zero of=/data/table bs=1M count=24 conv=fsync"
WRITER = {
    "containers": [
        {
            "name": "importer",
            "image": "localhost/busybox",
            "command": ["/busybox", "sh", "-c", f"/busybox sleep 5; /busybox {WRITE}"],
            "volumeMounts": [{"name": "scratch", "mountPath": "/data"}],
        }
    ],
    "restartPolicy": "Never",
    "volumes": [{"name": "scratch", "emptyDir": {}}],
}


def static_pod(namespace, name, spec):
    """The guest has no network, and no API server to keep a ConfigMap."""
    for container in spec["containers"]:
        container["imagePullPolicy"] = "Never"
    volumes = [{"name": each["name"], "emptyDir": {}} if "configMap" in each else each for each in spec["volumes"]]
    spec = {**spec, "hostNetwork": True, "volumes": volumes}
    metadata = {"namespace": namespace, "name": name}
    return json.dumps({"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": spec})


@needs_root
def test_the_pod_becomes_ready_and_names_another_pod_and_its_volume(podman, folder):
    root = folder / "root"
    bootstrap(root, "systemd-sysv", "dbus", "containerd", "curl", "iproute2", "jq")
    with tarfile.open(folder / "busybox.tar", "w") as archive:
        archive.add("/bin/busybox", "busybox")
    podman("import", "--change", 'CMD ["/busybox", "sleep", "1d"]', folder / "busybox.tar", "localhost/busybox")
    version = rendered()["DaemonSet"]["metadata"]["labels"]["app.kubernetes.io/version"]
    podman("save", "--multi-image-archive", "--output", root / "root/images.tar", f"flashcast:{version}", "busybox")
    shutil.copy(programs() / "kubelet", root / "usr/bin")
    (root / "etc/containerd/config.toml").write_text(CONTAINERD)
    (root / "etc/hostname").write_text("node-1\n")
    (root / "etc/hosts").write_text("127.0.0.1 localhost\n")
    (root / "root/kubelet.json").write_text(json.dumps(KUBELET))
    (root / "root/pods").mkdir()
    daemon = rendered()["DaemonSet"]["spec"]["template"]["spec"]
    (root / "root/pods/flashcast.json").write_text(static_pod("monitoring", "flashcast", daemon))
    (root / "root/writer.json").write_text(static_pod("shop", "db", WRITER))
    console = boot_systemd(folder, root, Path(__file__).with_name("node_check.sh"), size="8G", megabytes=3072)
    assert "every node check passed" in console
