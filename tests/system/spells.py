"""Live trials of `explain`: a steady reader, and one seeded cause of high latency. Guests use them too."""

import contextlib
import mmap
import os
import random
import signal
import time

from harness import flashcast_json
from writers import MIB, start_as, transfer_directly, who

CALM_SECONDS = 6
SPELL_SECONDS = 4


@contextlib.contextmanager
def running_as(name, action, *arguments, count=1):
    pids = [start_as(name, action, *arguments) for _ in range(count)]
    try:
        yield
    finally:
        for pid in pids:
            os.kill(pid, signal.SIGKILL)
        for pid in pids:
            os.waitpid(pid, 0)


def read_steadily(path, size, pause, nice=0):
    os.nice(nice)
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


def spin():
    os.nice(-10)
    while True:
        pass


def bulk_writer(rng, point, size):
    block, direct = rng.choice([256 << 10, MIB, 4 * MIB]), rng.random() < 0.5
    return running_as("bulk", write_in_bulk, point / "bulk.dat", size, block, direct, count=rng.randint(2, 4))


def fsync_storm(rng, point):
    return running_as("storm", sync_often, point / "log", rng.choice([4096, 16384, 65536]), count=rng.randint(8, 24))


def trial(daemon, disk, reader, spell):
    """`reader` and `spell` are context managers. Returns the episodes, the longest first, and how many times as long
    the reader's requests took in the spell."""

    def mean_ns(start, end):
        row = who(daemon, disk, "process", "--from", start, "--to", end)["reader"]
        return row["mean_latency_ns"] + row["mean_wait_ns"]

    with reader:
        time.sleep(CALM_SECONDS)
        start = time.time()
        with spell:
            time.sleep(SPELL_SECONDS)
        time.sleep(1.5)
        episodes = flashcast_json("explain", "--control", daemon.control, "--device", disk, "--from", start - 3)[
            "episodes"
        ]
    episodes.sort(key=lambda episode: episode["start_unix_s"] - episode["end_unix_s"])
    return episodes, mean_ns(start + 1, start + SPELL_SECONDS - 1) / mean_ns(start - 4, start - 1)


def account(episodes, slowdown):
    return f"the reader took {slowdown:.1f} times as long. {episodes[0]['message'] if episodes else 'No episode.'}"


def verdict(episodes):
    """The cause and the first culprit of the longest episode; None for what there is not."""
    if not episodes:
        return None, None
    return episodes[0]["cause"], next((culprit["process"] for culprit in episodes[0]["culprits"]), None)
