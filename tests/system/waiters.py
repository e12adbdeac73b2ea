"""Processes that time their own calls, to check the blocked time against. Guests use them too."""

import collections
import contextlib
import mmap
import os
import socket
import struct
import time
from dataclasses import dataclass
from pathlib import Path

from harness import background, flashcast_json, kernel_counts, paths, run, wait_for
from writers import MIB, start_as


def processor_ns():
    """This thread's time on a processor, and waiting for one."""
    return time.thread_time_ns() + int(Path("/proc/thread-self/schedstat").read_text().split()[1])


@dataclass
class Timing:
    pid: int
    calls_ns: int = 0
    asleep_ns: int = 0  # The same, less its time on a processor or waiting for one.
    longest_ns: int = 0


@contextlib.contextmanager
def victim(prepare, count=1, cgroup=None):
    """`prepare` runs in a new process, and returns the call that it then makes `count` times.

    Yields a function that sets it off, and its Timing, which is whole after the `with`.
    """
    ours, theirs = socket.socketpair()

    def act():
        ours.close()
        call = prepare()
        processor_ns()
        theirs.send(b"r")
        theirs.recv(1)
        busy, lengths = processor_ns(), []
        for _ in range(count):
            start = time.monotonic_ns()
            call()
            lengths.append(time.monotonic_ns() - start)
        theirs.send(struct.pack("3q", sum(lengths), sum(lengths) - (processor_ns() - busy), max(lengths)))

    timing = Timing(start_as("victim", act, cgroup=cgroup))
    theirs.close()
    with ours:
        try:
            assert ours.recv(1) == b"r"
            yield lambda: ours.send(b"g"), timing
            timing.calls_ns, timing.asleep_ns, timing.longest_ns = struct.unpack("3q", ours.recv(24))
        except BaseException:
            os.kill(timing.pid, 9)
            raise
        finally:
            os.waitpid(timing.pid, 0)


def timed(prepare, count=1, cgroup=None):
    with victim(prepare, count, cgroup) as (go, timing):
        go()
    return timing


def overwriting(path, size=4096, syncs=False, flags=0):
    def prepare():
        fd, data = os.open(path, os.O_RDWR | os.O_CREAT | flags), mmap.mmap(-1, size)
        data.write(b"x" * size)
        return lambda: (os.pwrite(fd, data, 0), syncs and os.fdatasync(fd))

    return prepare


def reading_directly(path, size=4096):
    def prepare():
        fd, buffer = os.open(path, os.O_RDONLY | os.O_DIRECT), mmap.mmap(-1, size)
        return lambda: os.preadv(fd, [buffer], 0)

    return prepare


def laid_out(path, size=MIB):
    path.write_bytes(b"x" * size)
    run("sync", path)
    return path


def blocked(daemon, *flags):
    return flashcast_json("blocked", "--control", daemon.control, *flags)["processes"]


def row_of(rows, pid):
    return next((row for row in rows if row["pid"] == pid), {"blocked_ns": 0, "reasons": {}, "places": []})


def check(rows, timing, reason, label=""):
    """Returns the place that took the longest."""
    row = row_of(rows, timing.pid)
    share = row["reasons"].get(reason, 0) / max(row["blocked_ns"], 1)
    print(f"waits|{label}|{reason}|{timing.calls_ns / 1e9:.2f}|{row['blocked_ns'] / timing.calls_ns:.3f}|{share:.3f}")
    assert abs(row["blocked_ns"] - timing.asleep_ns) <= 0.15 * timing.asleep_ns, (timing, row)
    assert share >= 0.8, row
    assert row["blocked_ns"] / max(sum(row["histogram"]), 1) <= row["longest_ns"] * 1.01
    assert row["longest_ns"] <= timing.longest_ns
    assert row["process"] == "victim" and row["parent_pid"] == os.getpid()
    return row["places"][0]


def behind_a_lock(path, disk, megabytes, cgroup=None):
    """A direct write that lengthens a file holds its lock throughout. Returns the Timing and the holder's PID."""
    with victim(overwriting(path)) as (go, timing):
        before = kernel_counts(*paths(disk))["write_sectors"]
        with victim(overwriting(path, megabytes * MIB, flags=os.O_DIRECT), cgroup=cgroup) as (hold, holder):
            hold()
            wait_for(lambda: kernel_counts(*paths(disk))["write_sectors"] > before + 256, "the holder to write")
            go()
    return timing, holder.pid


def on_a_busy_processor(path):
    def read_from_memory():
        fd, end = os.open(path, os.O_RDONLY | os.O_NOATIME), time.monotonic() + 1.5
        while time.monotonic() < end:
            os.pread(fd, MIB, 0)

    with contextlib.ExitStack() as stack:
        for _ in range(2 * os.cpu_count()):
            stack.enter_context(background("sh", "-c", "while :; do :; done"))
        return timed(lambda: read_from_memory)


def fed_slowly(make_pair):
    def prepare():
        reader, writer = make_pair()
        start_as("feeder", lambda: [(time.sleep(0.1), os.write(writer, b"x")) for _ in range(10)])
        return lambda: os.read(reader, 1)

    return timed(prepare, 10)


def behind_vfork(point):
    """The parent sleeps uninterruptibly until its child runs a program, and this child first opens a FIFO."""
    os.mkfifo(point / "fifo")
    opening = [(os.POSIX_SPAWN_OPEN, 0, point / "fifo", os.O_RDONLY, 0)]
    with victim(lambda: lambda: os.posix_spawn("/bin/true", ["true"], {}, file_actions=opening)) as (go, timing):
        go()
        time.sleep(1)
        os.close(os.open(point / "fifo", os.O_WRONLY))
    return timing


def check_what_is_not_storage(daemon, point):
    timings = {
        "busy processors": on_a_busy_processor(laid_out(point / "cached")),
        "sleep": timed(lambda: lambda: time.sleep(0.1), 10),
        "a pipe": fed_slowly(os.pipe),
        "a socket": fed_slowly(lambda: [end.detach() for end in socket.socketpair()]),
        "vfork": behind_vfork(point),
    }
    rows = blocked(daemon)
    for name, timing in timings.items():
        row = row_of(rows, timing.pid)
        print(f"waits|{name}|none|{timing.calls_ns / 1e9:.2f}|{row['blocked_ns'] / timing.calls_ns:.3f}|")
        assert timing.calls_ns > 0.5e9 and row["blocked_ns"] < 0.02 * timing.calls_ns, (name, row)


def check_discards(daemon, disk, point, megabytes=48):
    """`point` must be mounted with `discard`."""
    sizes = {"removed": megabytes * MIB, "truncated": megabytes * MIB // 2}
    for name, size in sizes.items():
        run("dd", "if=/dev/zero", f"of={point / name}", "bs=1M", f"count={size // MIB}", "conv=fsync")

    def discarded(view, key):
        rows = flashcast_json("who", "--control", daemon.control, "--by", view)["devices"][disk]
        return collections.Counter({row[key]: row["discarded_bytes"] for row in rows if row[key]})

    views = [("process", "name"), ("file", "name"), ("pid", "pid"), ("directory", "name")]
    earlier = [discarded(*view) for view in views]
    before = kernel_counts(*paths(disk))["discard_sectors"]
    with background("rm", point / "removed") as rm:
        assert rm.wait() == 0
    run("truncate", "--size=0", point / "truncated")

    def all_discarded():
        run("sync", "--file-system", point)
        return 512 * (kernel_counts(*paths(disk))["discard_sectors"] - before) >= sum(sizes.values())

    wait_for(all_discarded, "the discards")
    daemon.settled(disk)
    expected = [
        {"rm": sizes["removed"], "truncate": sizes["truncated"]},
        {str(point / name): size for name, size in sizes.items()},
        {rm.pid: sizes["removed"]},
        {str(point): sum(sizes.values())},
    ]
    # ext4 may go on through the free space that follows a file.
    whole = 512 * (kernel_counts(*paths(disk))["discard_sectors"] - before)
    surplus = whole - sum(sizes.values())
    for view, old, wanted in zip(views, earlier, expected):
        found = discarded(*view) - old
        for name, size in wanted.items():
            assert 0.95 * size <= found.get(name, 0) <= 1.05 * size + surplus, (found, wanted)
        assert found.get("unknown", 0) <= 0.01 * whole
