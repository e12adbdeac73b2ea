"""Writes that carry streams and hints, on loop devices and in guests."""

import contextlib
import fcntl
import json
import struct

from harness import BUILD, FLASHCAST, run

HINTS = ["unset", "none", "short", "medium", "long", "extreme"]
F_GET_RW_HINT = 1035
F_SET_RW_HINT = 1036


def hint_of(path):
    with open(path, "rb") as file:
        return struct.unpack("Q", fcntl.fcntl(file, F_GET_RW_HINT, bytes(8)))[0]


@contextlib.contextmanager
def hinted(path, name):
    with open(path, "rb") as file:
        fcntl.fcntl(file, F_SET_RW_HINT, struct.pack("Q", HINTS.index(name)))
        try:
            yield
        finally:
            fcntl.fcntl(file, F_SET_RW_HINT, bytes(8))


def write_tagged(path, runtime_dir, route, writes):
    """Each write is an offset, a size and a stream. tests/support/write_tool.cpp has the rest."""
    words = [":".join(map(str, write)) for write in writes]
    return json.loads(run(BUILD / "bin/write_tool", path, runtime_dir, route, *words).stdout)


def expected_bytes(offset, size):
    return b"".join(struct.pack("Q", offset + start) * 64 for start in range(0, size, 512))


def hot_and_cold_files(folder):
    """Returns a small and a large file, and a function that writes mostly to the first, as fio."""
    hot, cold = folder / "hot", folder / "cold"
    common = ["fio", "--direct=1", "--thread", "--norandommap", "--randrepeat=0", "--bs=32k"]
    jobs = [f"--name=hot --filename={hot} --size=4m --flow=9", f"--name=cold --filename={cold} --size=48m --flow=1"]
    for job in jobs:
        run(*common, "--rw=write", *job.split()[:3], "--bs=1m")

    def load():
        run(*common, "--rw=randwrite", "--exitall", *jobs[0].split(), "--io_size=64m", *jobs[1].split())

    return hot, cold, load


def without_discards(trace, folder):
    """The same trace, as a host that never trims would have made it."""
    rows = run(FLASHCAST, "convert", trace, "-").stdout.splitlines(keepends=True)
    path = folder / "without_discards.csv"
    path.write_text("".join(row for row in rows if ",discard," not in row))
    return path
