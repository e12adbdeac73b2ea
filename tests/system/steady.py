"""A block device whose speed is set by the clock, and not by the host's disk or its free processors."""

import contextlib
import os
import signal
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import pytest

from harness import BUILD, background, run, wait_for

needs_fuse = pytest.mark.skipif(not os.path.exists("/dev/fuse"), reason="needs FUSE")


class SteadyDevice(NamedTuple):
    name: str
    server: subprocess.Popen

    def slow_down(self):
        """By its `slowness`. A second call undoes it."""
        self.server.send_signal(signal.SIGUSR1)

    def stall(self):
        """It finishes no request for a while."""
        self.server.send_signal(signal.SIGUSR2)

    @contextlib.contextmanager
    def hung(self):
        self.server.send_signal(signal.SIGSTOP)
        try:
            wait_for(lambda: "\tT" in Path(f"/proc/{self.server.pid}/status").read_text())
            yield
        finally:
            self.server.send_signal(signal.SIGCONT)


@contextlib.contextmanager
def steady_device(folder, request_us=4000, ns_per_kib=0, stall_ms=20, slowness=3, keeps_data=False):
    """A loop device that serves one request at a time. Only one that keeps its data can hold a file system."""
    point = Path(tempfile.mkdtemp(dir=folder))
    settings = request_us, ns_per_kib, stall_ms, slowness, int(keeps_data)
    with background(BUILD / "bin/steady_disk", point, *settings) as server:
        wait_for((point / "disk.img").exists, "the image to be mounted")
        path = run("losetup", "--find", "--show", "--direct-io=on", point / "disk.img").stdout.strip()
        try:
            yield SteadyDevice(Path(path).name, server)
        finally:
            run("losetup", "--detach", path)
