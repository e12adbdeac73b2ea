"""What the collector of waits and the processes' identities cost."""

import random
import shutil
import statistics
import time
from pathlib import Path

from applications import scratch_file_system
from figures import show
from harness import Daemon, flashcast_json, run
from overhead_report import ROUNDS
from writers import MIB


def switches(folder):
    """A pipe's ping-pong beside a daemon with the collector of waits and one without; the median of paired rounds."""
    run("cc", "-O2", "-o", folder / "ping_pong", Path(__file__).with_name("ping_pong.c"))
    with scratch_file_system(64) as (loop, _):
        for title, wrapper in (("on one processor", ["taskset", "1"]), ("placed by the kernel", [])):

            def ns_per_trip(is_on):
                shutil.rmtree(folder / "s", ignore_errors=True)
                with Daemon(folder / "s", "--device", loop, config=f"waits.enabled = {str(is_on).lower()}"):
                    return statistics.median(float(run(*wrapper, folder / "ping_pong").stdout) for _ in range(7))

            rounds = [{way: ns_per_trip(way) for way in random.sample((False, True), 2)} for _ in range(4 * ROUNDS)]
            ratio = statistics.median(each[True] / each[False] for each in rounds)
            off, on = (statistics.median(each[way] for each in rounds) for way in (False, True))
            show(title, f"{ratio:.3f} x", f"{on:.0f} ns a round trip for {off:.0f}; target 1.05")


def short_processes(folder):
    """The daemon's memory over 200,000 processes that each write and sync a block, with a command line of their own."""
    with scratch_file_system(64) as (loop, point), Daemon(folder / "s", "--device", loop) as daemon:
        for done in range(0, 200_000, 25_000):
            write = f"dd if=/dev/zero of={point}/f bs=4k count=1 skip=$i conv=notrunc,fsync status=none"
            started = time.monotonic()
            run("bash", "-c", f"for i in $(seq 25000); do {write}; done")
            status = daemon.status()
            kept = status["devices"][loop]["history_bytes"] + status["waits"]["history_bytes"]
            beside = f"{kept / MIB:.1f} MiB of it history; {25_000 / (time.monotonic() - started):.0f} a second"
            show(f"after {done + 25_000}", f"{status['resident_bytes'] / MIB:.1f} MiB", beside)
        rows = flashcast_json("who", "--control", daemon.control, "--by", "pid", "--since", "1h", "--limit", 100000)
        show("rows by PID", str(len(rows["devices"][loop])))
