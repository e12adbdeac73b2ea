"""Cgroups of either version."""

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

    def limit_memory(self, megabytes):
        limit = self.folder / "memory.max"
        (limit if limit.exists() else self.folder / "memory.limit_in_bytes").write_text(str(megabytes << 20))

    def page_cache_bytes(self):
        counts = dict(line.split() for line in (self.folder / "memory.stat").read_text().splitlines())
        return int(counts["active_file"]) + int(counts["inactive_file"])


@contextlib.contextmanager
def new_cgroup(controller, name_in_version_1):
    controllers = ROOT / "cgroup.subtree_control"
    root = ROOT if controllers.exists() and controller in controllers.read_text().split() else ROOT / name_in_version_1
    if not root.is_dir():
        pytest.skip(f"needs the {controller} controller of cgroups")
    folder = Path(tempfile.mkdtemp(prefix="fc-", dir=root))
    try:
        yield Cgroup(folder)
    finally:
        for pid in (folder / "cgroup.procs").read_text().split():
            with contextlib.suppress(ProcessLookupError):
                (root / "cgroup.procs").write_text(pid)
        wait_for(lambda: not (folder / "cgroup.procs").read_text(), "the cgroup to empty")
        folder.rmdir()


def io_cgroup():
    return new_cgroup("io", "blkio")


@contextlib.contextmanager
def memory_cgroup(megabytes):
    with new_cgroup("memory", "memory") as group:
        group.limit_memory(megabytes)
        yield group
