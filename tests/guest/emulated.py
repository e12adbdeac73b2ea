"""The drives of a guest, for the tests that run inside one."""

import contextlib
import json
from pathlib import Path

import pytest

from aged import has_read_ages
from harness import run

SCSI_DEBUG = Path("/sys/bus/pseudo/drivers/scsi_debug")
QEMU_MARKS = {Path("/sys/class/dmi/id/sys_vendor"): "QEMU", Path("/proc/device-tree/compatible"): "dummy-virt"}

only_in_a_guest = pytest.mark.skipif(
    not any(maker.exists() and mark in maker.read_text() for maker, mark in QEMU_MARKS.items())
    or not (SCSI_DEBUG.exists() or Path("/sys/module/virtio_scsi").exists())
    or " / 9p " not in Path("/proc/mounts").read_text(),
    reason="it writes to every disk",
)
has_passthrough = pytest.mark.skipif(
    not Path("/sys/class/nvme-generic").exists(), reason="the kernel has no NVMe passthrough"
)
has_scsi_hints = pytest.mark.skipif(
    not (SCSI_DEBUG / "group_number_stats").exists(), reason="the kernel has no lifetime hints for SCSI"
)
needs_read_ages = pytest.mark.skipif(not has_read_ages(), reason="the kernel has no read ages")
has_write_streams = any(Path("/sys/block").glob("*/queue/max_write_streams"))
KINDS = ("plain", "large", "multipath", "roomy", "fdp1", "fdp2", "scsi")


@contextlib.contextmanager
def changed(path, value):
    before = path.read_text()
    path.write_text(str(value))
    try:
        yield
    finally:
        path.write_text(before)


def named(kind):
    if kind == "scsi":
        return "sda"
    for disk in Path("/sys/block").glob("nvme?n?"):
        if (disk / "device/serial").read_text().strip() == kind:
            return disk.name
    return None


def room(disk):
    """The bytes left in each open reclaim unit, by handle and placement ID."""
    status = json.loads(run("nvme", "fdp", "status", f"/dev/{disk}", "-o", "json").stdout)
    return {(each["ruhid"], each["pid"]): 512 * each["ruamw"] for each in status["ruhss"]}
