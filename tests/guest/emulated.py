"""The drives of a guest, for the tests that run inside one."""

from pathlib import Path

import pytest

SCSI_DEBUG = Path("/sys/bus/pseudo/drivers/scsi_debug")

only_in_a_guest = pytest.mark.skipif(
    "QEMU" not in Path("/sys/class/dmi/id/sys_vendor").read_text()
    or not SCSI_DEBUG.exists()
    or " / 9p " not in Path("/proc/mounts").read_text(),
    reason="it writes to every disk",
)


def named(kind):
    if kind == "scsi":
        return "sda"
    for disk in Path("/sys/block").glob("nvme?n?"):
        if (disk / "device/serial").read_text().strip() == kind:
            return disk.name
    return None
