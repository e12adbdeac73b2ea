"""Cgroups with the I/O controller, of either version."""

import contextlib
import tempfile
from pathlib import Path

import pytest

from harness import wait_for

ROOT = Path("/sys/fs/cgroup")
VERSION_2_KEYS = {"read_iops": "riops", "write_iops": "wiops", "read_bps": "rbps", "write_bps": "wbps"}


class Cgroup:
    def __init__(self, folder):
        self.folder = folder
        self.name = f"/{folder.name}"
        # Put before a command, this runs it in the cgroup.
        self.enter = ["sh", "-c", 'echo $$ > "$0" && exec "$@"', folder / "cgroup.procs"]

    def throttle(self, device, **limits):
        number = Path(f"/sys/block/{device}/dev").read_text().strip()
        for key, limit in limits.items():
            if (self.folder / "io.max").exists():
                (self.folder / "io.max").write_text(f"{number} {VERSION_2_KEYS[key]}={limit}")
            else:
                (self.folder / f"blkio.throttle.{key}_device").write_text(f"{number} {limit}")


@contextlib.contextmanager
def io_cgroup():
    controllers = ROOT / "cgroup.subtree_control"
    root = ROOT if controllers.exists() and "io" in controllers.read_text().split() else ROOT / "blkio"
    if not root.is_dir():
        pytest.skip("needs the I/O controller of cgroups")
    folder = Path(tempfile.mkdtemp(prefix="fc-", dir=root))
    try:
        yield Cgroup(folder)
    finally:
        wait_for(lambda: not (folder / "cgroup.procs").read_text(), "the cgroup to empty")
        folder.rmdir()
