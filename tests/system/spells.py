"""Steady readers, and neighbours that get in their way. Guests use them too."""

import contextlib
import mmap
import os
import random
import signal
import time

from writers import MIB, start_as, transfer_directly


@contextlib.contextmanager
def killed_after(pids):
    try:
        yield pids
    finally:
        for pid in pids:
            os.kill(pid, signal.SIGKILL)
        for pid in pids:
            os.waitpid(pid, 0)


def running_as(name, action, *arguments, count=1, cgroup=None):
    """For a `with`, which yields their PIDs."""
    return killed_after([start_as(name, action, *arguments, cgroup=cgroup) for _ in range(count)])


def read_steadily(path, size, pause):
    fd = os.open(path, os.O_RDONLY | os.O_DIRECT)
    buffer = mmap.mmap(-1, 4096)
    rng = random.Random(os.getpid())
    while True:
        os.preadv(fd, [buffer], 4096 * rng.randrange(size // 4096))
        if pause:
            time.sleep(pause)


def write_in_bulk(path, size, block, direct):
    while direct:
        transfer_directly(path, size, block=block)
    data = b"x" * block
    with open(f"{path}.{os.getpid()}", "wb", buffering=0) as file:
        while True:
            for at in range(0, size, block):
                os.pwrite(file.fileno(), data, at)
            os.fsync(file.fileno())


def sync_often(path, block):
    with open(f"{path}.{os.getpid()}", "wb", buffering=0) as file:
        while True:
            for at in range(0, MIB, block):
                os.pwrite(file.fileno(), b"x" * block, at)
                os.fsync(file.fileno())
