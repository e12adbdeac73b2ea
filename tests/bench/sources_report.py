"""What sources cost, and whether they hold under floods."""

import contextlib
import os
import statistics
import time
from pathlib import Path

from figures import show
from harness import Daemon, loop_device, mounted, run
from live_report import probe_statistics, probes_ns
from writers import MIB, file_system, run_as, who, write_buffered


@contextlib.contextmanager
def file_system_in_memory(folder, kind, megabytes):
    with mounted("tmpfs", folder / "memory", "-t", "tmpfs") as memory:
        with loop_device(memory / "disk.img", megabytes=megabytes) as loop:
            with file_system(kind, f"/dev/{loop}", folder / "m") as point:
                yield loop, point


def resident_mib(pid):
    return int(Path(f"/proc/{pid}/status").read_text().split("VmRSS:")[1].split()[0]) / 1024


def floods(folder):
    """A million files, then ten thousand processes of distinct names, beside one heavy writer; XFS in memory."""

    def files(point, first):
        for batch in range(first, first + 100_000, 5000):
            names = [point / str(number) for number in range(batch, batch + 5000)]
            for name in names:
                write_buffered(name, 4096)
            run("sync", "--file-system", point)
            for name in names:
                os.unlink(name)

    def processes(point, first):
        for number in range(first, first + 1000):
            run_as(f"job-{number}", write_buffered, point / f"job-{number}", 4096)

    with file_system_in_memory(folder, "xfs", 1024) as (loop, point), Daemon(folder / "s", "--device", loop) as daemon:
        heavy = 0
        for title, flood, step in (("files", files, 100_000), ("processes", processes, 1000)):
            sizes = []
            for first in range(0, 10 * step, step):
                run_as("heavy", write_buffered, point / "heavy", 32 * MIB)
                run_as("flood", flood, point, first)
                run("sync", "--file-system", point)
                heavy += 32 * MIB
                sizes.append(resident_mib(daemon.process.pid))
            history = daemon.settled(loop)["history_bytes"] / MIB
            found = [who(daemon, loop, "process")["heavy"], who(daemon, loop, "file")[str(point / "heavy")]]
            shares = " and ".join(f"{row['written_bytes'] / heavy:.1%}" for row in found)
            show(f"{10 * step} {title}", shares, "of the heavy writer's bytes, by process and by file")
            show(
                "  memory",
                f"{sizes[-1]:.0f} MiB",
                f"by tenths: {[round(size) for size in sizes]}; history {history:.1f}",
            )


def pages(folder):
    """The probes' time for each 4 KiB page that is written through the page cache; ext4 in memory, medians of 7."""
    with file_system_in_memory(folder, "ext4", 1024) as (loop, point), probe_statistics():
        with Daemon(folder / "s", "--device", loop) as daemon:

            def cost(block):
                count = 256 * MIB // 4096
                with open(point / "file", "wb", buffering=0) as file:
                    start, before = time.monotonic_ns(), probes_ns(daemon.process.pid)
                    for _ in range(256 * MIB // block):
                        file.write(bytes(block))
                    dirtied = probes_ns(daemon.process.pid)
                    os.fsync(file.fileno())
                    spent = (dirtied - before, probes_ns(daemon.process.pid) - dirtied, time.monotonic_ns() - start)
                return [ns / count for ns in spent]

            for block in (4096, MIB):
                dirtying, writing, whole = map(statistics.median, zip(*(cost(block) for _ in range(7))))
                beside = f"{dirtying:.0f} to dirty it, {writing:.0f} to write it back"
                beside += f"; {(dirtying + writing) / whole:.1%} of its time"
                show(f"writes of {block >> 10} KiB", f"{dirtying + writing:.0f} ns", beside)
