"""What only real drivers show: merged discards, hidden users of a disk, shared logs and a stuck virtio disk."""

import contextlib
import os
import re
import subprocess
from pathlib import Path

import pytest

from applications import recording
from emulated import SCSI_DEBUG, has_passthrough, named, only_in_a_guest
from harness import FLASHCAST, HEADER, Daemon, background, converted, fio_command, flashcast_json, kernel_counts
from harness import mounted, paths, run, wait_for

pytestmark = only_in_a_guest


def test_a_merged_discard_is_one_request_with_its_true_ranges(folder):
    disk = named("roomy")
    run("mkfs.xfs", "-qf", f"/dev/{disk}")
    with mounted(f"/dev/{disk}", folder / "m", "-o", "discard") as point:
        files = [point / str(number) for number in range(16)]
        for file in files:
            run("dd", "if=/dev/zero", f"of={file}", "bs=64k", "count=1", "oflag=direct")
        listing = run("filefrag", "-e", "-b512", *files[::2]).stdout
        freed = [(512 * int(start), 65536) for start in re.findall(r"^ +0: +0\.\. +127: +(\d+)\.\.", listing, re.M)]
        os.sync()
        with recording(folder / "t.fcr", disk):
            before = kernel_counts(*paths(disk))
            for file in files[::2]:
                file.unlink()

            def discarded():
                os.sync()
                return kernel_counts(*paths(disk))["discard_sectors"] - before["discard_sectors"] >= 8 * 128

            wait_for(discarded)
            requests = kernel_counts(*paths(disk))["discard"] - before["discard"]
    rows = [row for row in converted(folder / "t.fcr") if row["op"] == "discard"]
    assert len(freed) == 8 and sorted((int(row["offset"]), int(row["size"])) for row in rows) == sorted(freed)
    assert flashcast_json("inspect", folder / "t.fcr")["devices"][0]["operations"]["discard"]["requests"] == requests


def refusal(disk):
    command = [FLASHCAST, "workload", "replay", "-", "--overwrite", "--wipe", "--target", f"/dev/{disk}"]
    return run(*command, input=f"{HEADER}\n0,write,0,4096,\n", status=1).stderr


@has_passthrough
def test_a_disk_that_is_open_through_its_generic_device_is_refused():
    (generic,) = Path("/sys/block/sda/device/scsi_generic").iterdir()
    for disk, node in (("sda", generic.name), (named("plain"), named("plain").replace("nvme", "ng"))):
        with open(f"/dev/{node}", "rb"):
            assert f"process {os.getpid()}" in refusal(disk)


@contextlib.contextmanager
def two_paths():
    def added():
        return [disk.name for disk in Path("/sys/block").glob("sd[b-z]") if Path("/dev", disk.name).exists()]

    (SCSI_DEBUG / "vpd_use_hostno").write_text("0")  # Each new host then leads to one drive.
    (SCSI_DEBUG / "add_host").write_text("2")
    try:
        wait_for(lambda: len(added()) == 2, "two paths")
        yield sorted(added())
    finally:
        (SCSI_DEBUG / "add_host").write_text("-2")
        (SCSI_DEBUG / "vpd_use_hostno").write_text("1")


def test_a_second_path_to_a_mounted_drive_is_refused(folder):
    with two_paths() as (first, second):
        run("mkfs.ext4", "-qF", "-O", "^has_journal", f"/dev/{first}")
        with mounted(f"/dev/{first}", folder / "m") as point:
            assert f"mounted on {point}" in refusal(second)


def test_a_first_path_that_is_traced_again_gets_its_own_state_back(folder):
    with two_paths() as (first, second), Daemon(folder / "s", config=f"devices = {[first, second]}") as daemon:
        identity = daemon.device(first)["identity"]
        assert daemon.device(second)["identity"] == f"{identity}@{second}"
        for devices in ([second], [first, second]):
            daemon.reload(f"devices = {devices}")
            wait_for(lambda: list(daemon.status()["devices"]) == devices)
        assert daemon.device(first)["identity"] == identity


def test_a_volume_that_nvmet_exports_is_refused():
    disk = named("plain")
    with mounted("none", Path("/sys/kernel/config"), "-t", "configfs") as config:
        space = config / "nvmet/subsystems/tenant/namespaces/1"
        space.mkdir(parents=True)
        (space / "device_path").write_text(f"/dev/{disk}")
        (space / "enable").write_text("1")
        try:
            assert "nvmet exports it in tenant" in refusal(disk)
        finally:
            space.rmdir()
            space.parents[1].rmdir()


def test_namespaces_share_their_drives_wear():
    disks = sorted(
        path.name for path in Path("/sys/block").glob("nvme?n[12]") if "halves" in (path / "device/serial").read_text()
    )
    disks.sort(key=lambda disk: int(Path(f"/sys/block/{disk}/size").read_text()))
    run("dd", "if=/dev/zero", f"of=/dev/{disks[0]}", "bs=1M", "count=8", "oflag=direct")
    log = run("nvme", "get-log", f"/dev/{disks[0][:-2]}", "--log-id=2", "--log-len=512", "-b", text=False).stdout
    wear = flashcast_json("wear", *(word for disk in disks for word in ("--device", disk)))["devices"]
    whole = 512_000 * int.from_bytes(log[48:64], "little")
    assert whole > 0 and [wear[disk]["host_bytes"] for disk in disks] == pytest.approx([whole / 4, 3 * whole / 4])


def test_a_stuck_virtio_disk_is_sent_nothing_and_holds_up_no_report(folder):
    with Daemon(folder / "s", "--device", "vda", "--device", named("plain")) as daemon:
        # It takes four requests a second, so this fills its queue for good.
        load = fio_command("vda", "rw=randread ioengine=libaio iodepth=24 runtime=600 time_based")
        with background(*load, stdout=subprocess.DEVNULL):
            wait_for(lambda: daemon.device("vda")["in_flight"] > 4)
            for _ in range(3):
                assert daemon.reload("")
            device = daemon.device("vda")
        assert (device["identity"], device["other_commands"]) == ("serial:stuck", 0)


def test_a_locked_down_kernel_is_still_traced(folder):
    """Lockdown cannot be undone, so this is the last test of a guest."""
    disk = named("plain")
    with mounted("none", folder / "security", "-t", "securityfs") as security:
        (security / "lockdown").write_text("confidentiality")
    with Daemon(folder / "s", "--device", disk) as daemon:
        run("dd", f"if=/dev/{disk}", "of=/dev/null", "bs=4k", "count=50", "iflag=direct")
        assert daemon.settled(disk)["issued"]["read"] == 50
        assert "sources will be unknown" in daemon.log
