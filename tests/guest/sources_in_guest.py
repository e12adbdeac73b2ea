"""Sources on each kernel and file system, and under a volume manager. test_kernels.py starts it."""

import contextlib
import os
import re
from pathlib import Path

import pytest

from aged import check_read_ages, has_read_ages
from emulated import named, only_in_a_guest
from harness import FLASHCAST, Daemon, run
from writers import MIB, assert_near, check_known_writers, file_system, run_as, transfer_directly, who

pytestmark = only_in_a_guest
OLD = tuple(map(int, re.match(r"(\d+)\.(\d+)", os.uname().release).groups())) < (5, 12)
has_sources = pytest.mark.skipif(OLD, reason="the kernel has no device in a bio")
AS_THE_SERVICE = ["prlimit", f"--memlock={1 << 30}", "setpriv", "--inh-caps=-all", "--bounding-set=-all,+bpf,+perfmon"]


@contextlib.contextmanager
def volume_on_a_partition(disk):
    """What LVM makes: a linear target of the device mapper."""
    run("sfdisk", "--quiet", "--wipe=always", f"/dev/{disk}", input="2048,700000\n")
    run("dmsetup", "create", "--noudevsync", "volume", input=f"0 690000 linear /dev/{disk}p1 2048\n")
    try:
        run("dmsetup", "mknodes")
        yield "/dev/mapper/volume"
    finally:
        run("dmsetup", "remove", "--noudevsync", "volume")


@has_sources
@pytest.mark.parametrize("kind, stacked", [("ext4", True), ("xfs", False), ("btrfs", False)])
def test_known_writers(folder, kind, stacked):
    disk = named("roomy")
    with volume_on_a_partition(disk) if stacked else contextlib.nullcontext(f"/dev/{disk}") as device:
        with file_system(kind, device, folder / "m") as point:
            with Daemon(folder / "s", "--device", disk, wrapper=AS_THE_SERVICE) as daemon:
                assert daemon.status()["sources"] == {"found": True, "why_not": ""}
                check_known_writers(daemon, disk, point, unit=MIB // 2)


def test_read_ages_are_recorded_or_the_kernel_is_named_as_too_old(folder):
    disk = named("roomy")
    if not has_read_ages():
        refusal = run(FLASHCAST, "record", folder / "t.fcr", "--device", disk, "--read-age", status=1).stderr
        assert ("sources are not found" if OLD else "before Linux 6.12") in refusal
        return
    with file_system("ext4", f"/dev/{disk}", folder / "m") as point:
        check_read_ages(point, disk, folder / "t.fcr")


def test_a_raw_write_is_named_or_the_daemon_says_what_the_kernel_lacks(folder):
    disk = named("plain")
    group = Path("/sys/fs/cgroup/outer/inner")
    group.mkdir(parents=True, exist_ok=True)

    def write():
        (group / "cgroup.procs").write_text(str(os.getpid()))
        transfer_directly(f"/dev/{disk}", MIB)

    with Daemon(folder / "s", "--device", disk, wrapper=AS_THE_SERVICE) as daemon:
        run_as("direct", write)
        daemon.settled(disk)
        assert_near(who(daemon, disk, "process"), "written_bytes", {"unknown" if OLD else "direct": MIB})
        assert_near(who(daemon, disk, "cgroup"), "written_bytes", {"unknown" if OLD else "/outer/inner": MIB})
        assert ("Linux 5.12" in run(FLASHCAST, "who", "--control", daemon.control).stdout) == OLD
