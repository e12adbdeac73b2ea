"""Trials of `explain` on an emulated SCSI drive, which can be slowed. `./run bench explain_in_guest` starts it."""

import contextlib
import os
import random
import signal
import sys
import tempfile
from pathlib import Path

from emulated import SCSI_DEBUG, changed, only_in_a_guest
from harness import Daemon, wait_for
from spells import account, read_steadily, running_as, trial, verdict
from writers import MIB


def signal_readers(number):
    """Every process here is the guest's own."""
    for name in Path("/proc").glob("[0-9]*/comm"):
        with contextlib.suppress(FileNotFoundError):
            if name.read_text() == "reader\n":
                os.kill(int(name.parent.name), number)


@contextlib.contextmanager
def slowed(delay_ns):
    def set_delay(value):
        # The driver refuses a new delay while it has commands.
        signal_readers(signal.SIGSTOP)
        wait_for(lambda: not any(map(int, Path("/sys/block/sda/inflight").read_text().split())))
        (SCSI_DEBUG / "ndelay").write_text(str(value))
        signal_readers(signal.SIGCONT)

    before = (SCSI_DEBUG / "ndelay").read_text()
    set_delay(delay_ns)
    try:
        yield
    finally:
        set_delay(before)


def main(first_seed, count):
    assert not only_in_a_guest.args[0], "it changes a drive's settings"
    for seed in range(first_seed, first_seed + count):
        rng = random.Random(seed)
        delay_ns = rng.randint(8, 20) * 1_000_000
        (SCSI_DEBUG / "ndelay").write_text(str(delay_ns))
        name, spell, expected = [
            ("a slowed drive", slowed(rng.randint(4, 10) * delay_ns), ("drive", None)),
            ("a queue limit", changed(Path("/sys/block/sda/device/queue_depth"), 1), ("queue", None)),
            ("nothing", contextlib.nullcontext(), (None, None)),
        ][seed % 3]
        reader = running_as("reader", read_steadily, "/dev/sda", 32 * MIB, 0, count=rng.randint(4, 8))
        with tempfile.TemporaryDirectory() as folder, Daemon(Path(folder) / "s", "--device", "sda") as daemon:
            episodes, slowdown = trial(daemon, "sda", reader, spell)
        print(f"trial|{seed}|{name}|{verdict(episodes) == expected}|{account(episodes, slowdown)}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
