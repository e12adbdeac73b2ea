"""Processes whose names, files and bytes are known, to check sources against. Guests use them too."""

import contextlib
import ctypes
import mmap
import os
import random
import threading
import traceback
from pathlib import Path

import pytest

from harness import FLASHCAST, Daemon, flashcast_json, kernel_counts, loop_device, mounted, paths, run

MIB = 1 << 20
PR_SET_NAME = 15
MKFS = {
    "ext4": ["mkfs.ext4", "-q", "-F", "-b", "4096", "-E", "lazy_itable_init=0,lazy_journal_init=0"],
    "xfs": ["mkfs.xfs", "-q", "-f"],
    "btrfs": ["mkfs.btrfs", "-q", "-f"],
}
LIBC = ctypes.CDLL(None)


def name_thread(name):
    LIBC.prctl(PR_SET_NAME, os.fsencode(name), 0, 0, 0)


def start_as(name, action, *arguments, cgroup=None):
    """Runs `action` in a new process of that name, and returns its ID."""
    if pid := os.fork():
        return pid
    try:
        name_thread(name)
        if cgroup:
            (cgroup.folder / "cgroup.procs").write_text(str(os.getpid()))
        action(*arguments)
        os._exit(0)
    except BaseException:
        traceback.print_exc()
        os._exit(1)


def run_as(name, action, *arguments, cgroup=None):
    assert os.waitpid(start_as(name, action, *arguments, cgroup=cgroup), 0)[1] == 0


@contextlib.contextmanager
def file_system(kind, device, point):
    run(*MKFS[kind], device)
    with mounted(device, point):
        yield point


@contextlib.contextmanager
def traced_file_system(folder, kind="ext4", config=None, flags=()):
    """Yields a daemon, its device and the mount point."""
    if kind not in Path("/proc/filesystems").read_text():
        pytest.skip(f"this kernel has not loaded {kind}; the guests have")
    with loop_device(folder / "disk.img", megabytes=400) as loop, file_system(
        kind, f"/dev/{loop}", folder / "m"
    ) as point:
        with Daemon(folder / "s", "--device", loop, *flags, config=config) as daemon:
            yield daemon, loop, point


def write_buffered(path, size, offset=0):
    """Leaves the pages dirty, for the kernel's own threads to write."""
    fd = os.open(path, os.O_WRONLY | os.O_CREAT)
    for at in range(offset, offset + size, 64 << 10):
        os.pwrite(fd, b"x" * min(64 << 10, offset + size - at), at)
    os.close(fd)


def transfer_directly(path, size, writes=True, block=128 << 10):
    fd = os.open(path, os.O_RDWR | os.O_CREAT | os.O_DIRECT)
    buffer = mmap.mmap(-1, block)
    buffer.write(bytes(block))  # Btrfs reads again what it could not put into an untouched page.
    for at in range(0, size, block):
        assert (os.pwritev if writes else os.preadv)(fd, [buffer], at) == block
    os.close(fd)


def write_scattered_pages(path, size):
    """One direct write from pages that are no neighbours in memory, so that each bio has a long list of them."""
    buffer = mmap.mmap(-1, size)
    for at in random.Random(0).sample(range(0, size, mmap.PAGESIZE), size // mmap.PAGESIZE):
        buffer[at] = 1
    fd = os.open(path, os.O_RDWR | os.O_CREAT | os.O_DIRECT)
    assert os.pwritev(fd, [buffer], 0) == size
    os.close(fd)


def write_mapped(path, size):
    with open(path, "w+b") as file:
        file.truncate(size)
        with mmap.mmap(file.fileno(), size) as memory:
            for at in range(0, size, 4096):
                memory[at] = 1


def write_and_delete(path, size):
    with open(path, "wb", buffering=0) as file:
        os.unlink(path)
        file.write(b"x" * size)
        os.fsync(file.fileno())


def write_from_a_thread(path, size):
    thread = threading.Thread(target=lambda: (name_thread("flusher-7"), write_buffered(path, size)))
    thread.start()
    thread.join()


def read_uncached(path):
    with open(path, "rb", buffering=0) as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        while file.read(MIB):
            pass


def known_writers(point, unit=MIB):
    """Returns the bytes that were written by process, and by file."""
    (point / "deep/er").mkdir(parents=True)
    jobs = [
        ("buffered", write_buffered, "deep/er/buffered.dat", 8),
        ("direct", transfer_directly, "direct.dat", 6),
        ("mapped", write_mapped, "mapped.dat", 5),
        ("deleter", write_and_delete, "gone.dat", 4),
        ("threaded", write_from_a_thread, "threaded.dat", 3),
    ]
    by_process = {name: units * unit for name, _, _, units in jobs}
    by_file = {str(point / file): units * unit for _, _, file, units in jobs}
    for name, action, file, units in jobs:
        run_as(name, action, point / file, units * unit)
    # Each writes its own part of one file, and is gone long before that reaches the drive.
    for number in range(8):
        run_as(f"short-{number % 2}", write_buffered, point / "shared.dat", unit, number * unit)
    by_process.update({"short-0": 4 * unit, "short-1": 4 * unit})
    by_file[str(point / "shared.dat")] = 8 * unit
    run("sync", "--file-system", point)
    return by_process, by_file


def who(daemon, device, view, *flags):
    rows = flashcast_json("who", "--control", daemon.control, "--by", view, *flags)["devices"][device]
    return {row["name"]: row for row in rows}


def assert_near(rows, field, expected):
    found = {name: rows.get(name, {}).get(field, 0) for name in expected}
    assert all(abs(found[name] - size) <= 0.05 * size for name, size in expected.items()), (found, expected, rows)


def check_known_writers(daemon, disk, point, shown_at=None, unit=MIB):
    """`daemon` must be new. Files are expected under `shown_at`, if that is not where they were made."""
    kernel_before = kernel_counts(*paths(disk))
    before = sum(row["written_bytes"] for row in who(daemon, disk, "process").values())
    by_process, by_file = known_writers(point, unit)
    by_file = {path.replace(str(point), str(shown_at or point)): size for path, size in by_file.items()}
    run_as("reader", read_uncached, point / "deep/er/buffered.dat")
    # Linux 7.3 has another path for a direct read of one block.
    run_as("direct-reader", transfer_directly, point / "direct.dat", 6 * unit, False, 4096)
    daemon.settled(disk)
    views = {view: who(daemon, disk, view) for view in ("process", "file", "cgroup")}
    written = 512 * (kernel_counts(*paths(disk))["write_sectors"] - kernel_before["write_sectors"])
    print(run(FLASHCAST, "who", "--control", daemon.control).stdout)

    assert_near(views["process"], "written_bytes", by_process)
    assert_near(views["file"], "written_bytes", by_file)
    assert_near(views["process"], "read_bytes", {"reader": 8 * unit, "direct-reader": 6 * unit})
    assert_near(views["file"], "read_bytes", dict(list(by_file.items())[:2]))
    assert views["file"]["[metadata]"]["written_bytes"] > 0
    assert not [name for name in views["process"] if name.startswith(("kworker", "jbd2"))]
    for rows in views.values():
        total = sum(row["written_bytes"] for row in rows.values()) - before
        assert abs(total - written) <= 0.001 * written, (total, written, daemon.device(disk)["issued_bytes"])
        assert rows.get("unknown", {}).get("written_bytes", 0) <= 0.01 * written
    return views
