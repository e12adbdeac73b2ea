"""Pods and claims by name, with real cgroups and mounts in the shapes that the kubelet gives them."""

import contextlib
import os
import signal
import subprocess
from pathlib import Path

import pytest

from cgroups import Cgroup, io_cgroup
from harness import (
    FLASHCAST,
    Daemon,
    Subscriber,
    background,
    converted,
    flashcast_json,
    loop_device,
    mounted,
    needs_root,
    run,
    wait_for,
)
from writers import MIB, file_system, run_as, transfer_directly, who, write_buffered

pytestmark = needs_root
UID = "0c5a1e6e-7d52-4b8a-9f0e-3a6b1c2d4e5f"
SLICE = f"kubepods.slice/kubepods-burstable.slice/kubepods-burstable-pod{UID.replace('-', '_')}.slice"
DRIVERS = {"systemd": SLICE + "/cri-containerd-{}.scope", "cgroupfs": f"kubepods/burstable/pod{UID}/{{}}"}
DB, BACKUP = "a" * 64, "b" * 64


@contextlib.contextmanager
def cgroup_below(top, path):
    folder = top.folder / path
    made = [part for part in (folder, *folder.parents) if not part.exists()]
    folder.mkdir(parents=True)
    try:
        yield Cgroup(folder)
    finally:
        for part in made:
            part.rmdir()


def host_with(folder, *parts):
    """The environment of a program in a container that is shown those folders of this host."""
    root = folder / "host"
    for logs in ("pods", "containers"):
        (root / "var/log" / logs).mkdir(parents=True, exist_ok=True)
    for part in parts:
        (root / part).parent.mkdir(parents=True, exist_ok=True)
        # This test's mounts are those of the host's first process.
        (root / part).symlink_to(f"/proc/{os.getpid()}" if part == "proc/1" else f"/{part}")
    return {**os.environ, "FLASHCAST_HOST_ROOT": str(root), "FLASHCAST_HOST_NAME": "node-1"}


def announce(folder, name, container_id):
    (folder / f"host/var/log/pods/shop_db-0_{UID}/{name}").mkdir(parents=True)
    link = folder / f"host/var/log/containers/db-0_shop_{name}-{container_id}.log"
    link.symlink_to(f"/var/log/pods/shop_db-0_{UID}/{name}/0.log")


def written(daemon, loop, view):
    return {name: row["written_bytes"] for name, row in who(daemon, loop, view).items() if row["written_bytes"] >= MIB}


@pytest.mark.parametrize("driver", DRIVERS)
def test_pods_and_claims_have_their_names_everywhere_and_keep_them(folder, driver):
    env = host_with(folder, "proc/1", "sys/fs/cgroup")
    in_pod = folder / f"kubelet/pods/{UID}/volumes/kubernetes.io~csi/pvc-7/mount"
    in_pod.mkdir(parents=True)
    announce(folder, "postgres", DB)
    with contextlib.ExitStack() as stack:
        loop = stack.enter_context(loop_device(folder / "disk.img", megabytes=200))
        staged = stack.enter_context(file_system("ext4", f"/dev/{loop}", folder / "globalmount"))
        stack.enter_context(mounted(staged, in_pod, "--bind"))
        top = stack.enter_context(io_cgroup())
        db, backup = (stack.enter_context(cgroup_below(top, DRIVERS[driver].format(each))) for each in (DB, BACKUP))
        flags = ("--device", f"{staged}/")
        record = (FLASHCAST, "record", "--device", loop, folder / "t.fcr")
        with Daemon(folder / "s", *flags, env=env) as daemon, Subscriber(daemon.publish, "summary/") as summaries:
            announce(folder, "backup", BACKUP)
            with background(*record, env=env, stderr=subprocess.DEVNULL) as recorder:
                wait_for((folder / "t.fcr").exists)
                run_as("postgres", transfer_directly, in_pod / "wal", 16 * MIB, cgroup=db)
                run_as("tar", write_buffered, in_pod / "all.tar", 8 * MIB, cgroup=backup)
                run("sync", "--file-system", staged)
                daemon.settled(loop)
                recorder.send_signal(signal.SIGINT)
                assert recorder.wait() == 0
            expected = {"shop/db-0/postgres": 16 * MIB, "shop/db-0/backup": 8 * MIB}
            assert written(daemon, loop, "container") == expected
            assert written(daemon, loop, "claim") == {"pvc-7": 24 * MIB}
            by_cgroup = who(daemon, loop, "cgroup")
            assert by_cgroup[f"{top.name}/{DRIVERS[driver].format(DB)}"]["container"] == "shop/db-0/postgres"
            assert who(daemon, loop, "file")[f"{staged}/wal"]["file_in_claim"] == "pvc-7:/wal"
            assert "pvc-7:/all.tar" in run(FLASHCAST, "who", "--state-dir", daemon.state, "--by", "file").stdout
            summaries.until(lambda summary: any("container" in row for row in summary["cgroups"].values()))
            labels = f'device="{loop}",namespace="shop",pod="db-0",container="postgres",op="write"'
            wait_for(lambda: f"flashcast_container_bytes_total{{{labels}}} {16 * MIB}\n" in daemon.metrics())
            run("promtool", "check", "metrics", input=daemon.metrics())
            assert daemon.status()["host"] == "node-1"
            assert run(FLASHCAST, "status", "--state-dir", daemon.state, "--check").stdout == ""

        run("rm", "-r", folder / "host/var/log")
        with Daemon(folder / "s", *flags, env=env) as daemon:
            assert written(daemon, loop, "container") == expected
            run_as("postgres", transfer_directly, in_pod / "wal", MIB, cgroup=db)
            daemon.settled(loop)
            assert written(daemon, loop, "container") == {**expected, f"pod:{UID}": MIB}
            assert "by its ID" in run(FLASHCAST, "who", "--state-dir", daemon.state, "--by", "container").stdout

    rows = [row for row in converted(folder / "t.fcr") if row["process"] == "postgres" and row["op"] == "write"]
    assert {(row["container"], row["file_in_claim"]) for row in rows} == {("shop/db-0/postgres", "pvc-7:/wal")}
    (folder / "t.csv").write_text(run(FLASHCAST, "convert", folder / "t.fcr", "-").stdout)
    for trace in ("t.fcr", "t.csv"):
        assert "shop/db-0/backup" in run(FLASHCAST, "inspect", folder / trace).stdout


def test_without_the_hosts_mounts_no_path_is_guessed_and_doctor_says_what_to_mount(folder, loop):
    env = host_with(folder)
    with file_system("ext4", f"/dev/{loop}", folder / "m") as point:
        with Daemon(folder / "s", "--device", loop, env=env) as daemon:
            run_as("writer", transfer_directly, point / "data", MIB)
            daemon.settled(loop)
            assert written(daemon, loop, "file") == {".../data": MIB}
        findings = flashcast_json("doctor", "--device", point, env=env, status=1)["findings"]
    remedies = {each["check"]: each["remedy"] for each in findings if each["level"] == "warning"}
    assert remedies["mounts"] == f"--volume /proc:{folder}/host/proc:ro"
    assert remedies["cgroups"] == f"--volume /sys/fs/cgroup:{folder}/host/sys/fs/cgroup:ro"
    assert any("has nothing mounted at" in each["detail"] for each in findings if Path(each["subject"]) == point)
