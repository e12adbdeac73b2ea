"""A block device whose speed is set by the clock, and not by the host's disk or its free processors."""

import contextlib
import os
import signal
from pathlib import Path

import pytest

from harness import BUILD, background, run, wait_for

needs_fuse = pytest.mark.skipif(not os.path.exists("/dev/fuse"), reason="needs FUSE")


@contextlib.contextmanager
def steady_device(folder):
    """Yields a read-only loop device's name, and a function that makes it three times slower."""
    point = folder / "steady"
    point.mkdir()
    with background(BUILD / "bin/steady_disk", point) as server:
        wait_for((point / "disk.img").exists, "the image to be mounted")
        path = run("losetup", "--find", "--show", "--read-only", "--direct-io=on", point / "disk.img").stdout.strip()
        try:
            yield Path(path).name, lambda: server.send_signal(signal.SIGUSR1)
        finally:
            run("losetup", "--detach", path)
