"""Runs the tests for guests under each kernel, with the binaries that were built here."""

import re
import shlex
import sys

import pytest

import arm64
from applications import postgres
from harness import BUILD, run
from machine import ARM64_KERNELS, HERE, KERNELS, boot, fdp_drive, kernel_tree, member_drives, nvme_drive, share
from module import build_module

FILES = ["fdp_in_guest.py", "streams_in_guest.py", "in_guest.py", "sources_in_guest.py", "devices_in_guest.py"]
# What each kernel lacks. A test that is skipped for any other reason is a failure.
LACKS = {
    "5.10": {"device in a bio", "NVMe passthrough", "lifetime hints for SCSI", "write streams"},
    "6.1": {"read ages", "lifetime hints for SCSI", "write streams"},
    "6.12": {"write streams"},
    "newest": set(),
    "arm64": {"read ages"},
    "arm64-16k": set(),
}
# For CI, which has no time for every test on both: streams on the one, the rest on the other, and counts and sources
# on both. The guest of 16 processors has the tests across queues.
ON_BOTH = "counts_equal or known_writers or four_tracers"
STREAMS = "(fdp_in_guest or streams_in_guest) and not try_drive"
PARTS = {
    "newest-part": ("newest", f"{ON_BOTH} or {STREAMS}"),
    "6.1-part": ("6.1", f"not ({STREAMS}) and not across_queues"),
}
TAGGING = {"tagging": "not deep_levels", "tagging-part": "not deep_levels and not xfs", "levels": "deep_levels"}
# With the kernel, and the tests that it runs.
VOLUMES = {
    "volumes": ("6.1", "stack[luks] or stack[raid1] or stack[raid5] or stack[thin] or stack[multipath] or when_it"),
    **{f"volumes-{series}": (series, "") for series in ("newest", "6.12", "6.1")},
}
WAITS = {"waits": ("6.1", "ext4"), **{f"waits-{series}": (series, "") for series in ("newest", "6.12", "6.1")}}
ARM64_FILES = ["arm64_in_guest.py", "in_guest.py", "sources_in_guest.py", "waits_in_guest.py"]
ARM64_TESTS = "arm64_in or counts_equal or live_queue or sources_in or (ext4 and (freeze or lock or commit))"


def hardware(folder):
    return [
        *("-device", "nvme,id=plain,serial=plain"),
        *nvme_drive(folder, "a", "bus=plain"),
        *("-device", "nvme,id=large,serial=large"),
        *nvme_drive(folder, "b", "bus=large", "logical_block_size=4096", "physical_block_size=4096"),
        *("-device", "nvme-subsys,id=shared,nqn=shared"),
        *("-device", "nvme,id=left,serial=multipath,subsys=shared"),
        *("-device", "nvme,id=right,serial=multipath,subsys=shared"),
        *nvme_drive(folder, "c", "bus=left", "shared=on", "uuid=6f1a7c1e-52c3-4c0e-9d55-0c6c1f5f0a01"),
        *("-device", "nvme,id=roomy,serial=roomy"),
        *nvme_drive(folder, "d", "bus=roomy", megabytes=400),
        *fdp_drive(folder, "fdp1", reclaim_groups=1),
        *fdp_drive(folder, "fdp2", reclaim_groups=2),
        *("-device", "nvme,id=halves,serial=halves"),
        *nvme_drive(folder, "e", "bus=halves", megabytes=16),
        *nvme_drive(folder, "f", "bus=halves", megabytes=48),
        *("-drive", "driver=null-co,size=64M,read-zeroes=on,if=none,id=stuck,throttling.iops-total=4"),
        *("-device", "virtio-blk-pci,drive=stuck,serial=stuck,queue-size=16,num-queues=1"),
    ]


def drives_to_tag(folder):
    return [
        # A handle's counter starts again with each unit, so these are larger than all that is written.
        *fdp_drive(folder, "ext4", unit="2G", megabytes=192),
        *fdp_drive(folder, "xfs", unit="2G", megabytes=304),
        *fdp_drive(folder, "fdp1", unit="2G"),
        *fdp_drive(folder, "left", unit="2G", megabytes=24),
        *fdp_drive(folder, "right", unit="2G", megabytes=24),
        *fdp_drive(folder, "fdp2", reclaim_groups=2),
        *fdp_drive(folder, "levels", unit="2G"),
        *fdp_drive(folder, "units", unit="2M", handles="2-6"),
    ]


def drives_to_wait_for(folder):
    slowly = f",throttling.bps-write={4 << 20},throttling.iops-read=50"
    return [
        *("-device", "nvme,id=fast,serial=fast"),
        *nvme_drive(folder, "on-fast", "bus=fast", megabytes=304),
        *("-device", "nvme,id=slow,serial=slow"),
        *nvme_drive(folder, "on-slow", "bus=slow", megabytes=304, limits=slowly),
    ]


def prepare_tagging(folder):
    """Leaves the module and a small database in the folder. A guest would take minutes to make them."""
    (modules,) = (kernel_tree("newest") / "root/lib/modules").iterdir()
    build_module(modules.name, folder)
    folder.chmod(0o755)
    settings = {"shared_buffers": "2MB", "max_wal_size": "16MB", "min_wal_size": "8MB", "autovacuum": "off"}
    with postgres(folder, "--wal-segsize=1", "--data-checksums", **settings) as connection:
        table = "create table accounts as select id, 0 as balance, repeat('x', 1500) from generate_series(1, 8000) id"
        run("psql", *connection, "--command", table, "--command", "checkpoint")


def pytest_script(build, given, tests, files, chosen):
    command = [
        "env",
        f"FLASHCAST_BUILD={build}",
        "FLASHCAST_TEST_PATIENCE=300",
        f"FLASHCAST_GIVEN={given}",
        "PATH=/usr/sbin:/usr/bin",
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD=1",
        *(sys.executable, "-B", "-m", "pytest", "-v", "-rsP", "--tb=short", "--color=no", "--durations=5"),
        *("-k", chosen),
        *(f"{tests}/{file}" for file in files),
    ]
    return f"echo Linux $(uname -r); {shlex.join(command)}; echo status $?"


def run_in_guest(series, folder, chosen, processors=2, files=FILES, drives=hardware):
    console = boot(series, folder, drives(folder), pytest_script(BUILD, folder, HERE, files, chosen), processors)
    assert series == "newest" or f"Linux {series}." in console
    check_console(series, console)


def run_on_arm64(series, folder, chosen):
    arm64.fill(folder / "given")
    run("truncate", "--size=64M", folder / "scsi.img")
    drives = [
        *hardware(folder),
        *drives_to_wait_for(folder),
        *("-drive", f"file={folder}/scsi.img,format=raw,if=none,id=scsi,discard=unmap,cache=unsafe"),
        *("-device", "virtio-scsi-pci", "-device", "scsi-hd,drive=scsi"),
        *share(folder / "given", "given"),
    ]
    script = pytest_script("/mnt/package/usr", "/mnt", "/mnt/tests/guest", ARM64_FILES, chosen)
    check_console(series, boot(series, folder, drives, script, system=arm64.system()))


def check_console(series, console):
    assert "status 0" in console
    reasons = set(re.findall(r"^SKIPPED \[\d+\] \S+ (.*?)\s*$", console, re.M))
    assert reasons <= {f"the kernel has no {feature}" for feature in LACKS[series]}


@pytest.mark.parametrize("series", [*KERNELS, "16-processors", *TAGGING, *PARTS, *VOLUMES, *WAITS, *ARM64_KERNELS])
def test_the_probes_on_emulated_drives(series, folder, pytestconfig):
    chosen = pytestconfig.getoption("--in-guest")
    if series in KERNELS:
        run_in_guest(series, folder, chosen)
    elif series in ARM64_KERNELS:
        run_on_arm64(series, folder, chosen or ARM64_TESTS)
    elif series in TAGGING:
        prepare_tagging(folder)
        run_in_guest("newest", folder, chosen or TAGGING[series], files=["tagging_in_guest.py"], drives=drives_to_tag)
    elif series in PARTS:
        run_in_guest(PARTS[series][0], folder, chosen or PARTS[series][1])
    elif series in VOLUMES:
        kernel, usual = VOLUMES[series]
        run_in_guest(kernel, folder, chosen or usual, files=["volumes_in_guest.py"], drives=member_drives)
    elif series in WAITS:
        kernel, usual = WAITS[series]
        run_in_guest(kernel, folder, chosen or usual, files=["waits_in_guest.py"], drives=drives_to_wait_for)
    else:
        run_in_guest("newest", folder, chosen or "across_queues or counts_equal or live_queue", processors=16)
