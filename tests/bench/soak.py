"""The live daemon for a long time, with everything on and everything changing."""

import itertools
import os
import statistics
import subprocess
import time

from figures import show
from harness import Daemon, Subscriber, background, fio_command, loop_device, mounted, wait_for
from live_report import loops_in_memory

MINUTES = 30
# Hot and cold writes, so that the stream trials have something to tune.
STEADY = (
    "rw=randrw bsrange=4k-32k ioengine=io_uring iodepth=8 rate_iops=2000 random_distribution=zoned:90/10:10/90",
    "rw=randwrite fsync=8 rate_iops=100",
    "rw=randtrim bs=64k rate_iops=20",
)


def soak(folder):
    """Retrains, trials, a recording, reloads and scrapes, while subscribers and a device come and go."""
    with loops_in_memory(folder, 1, megabytes=64) as (steady,), mounted("tmpfs", folder / "m", "-t", "tmpfs") as memory:

        def config(*devices):
            return f'devices = {list(devices)}\nretrain_every = "20s"\nrecord.max_size = "8MiB"'

        load = fio_command(steady, *(f"{job} runtime={60 * MINUTES + 600} time_based" for job in STEADY))
        with Daemon(folder / "s", config=config(steady)) as daemon, background(*load, stdout=subprocess.DEVNULL):
            readings = []
            end = time.monotonic() + 60 * MINUTES
            for turn in itertools.takewhile(lambda _: time.monotonic() < end, itertools.count()):
                with loop_device(memory / f"{turn % 3}.img") as visitor:
                    assert daemon.reload(config(steady, visitor))
                    visit(daemon, visitor, stuck=turn % 2 == 0)
                    assert daemon.reload(config(steady))
                    wait_for(lambda: visitor not in daemon.status()["devices"])
                time.sleep(3)
                readings.append(
                    (daemon.status()["resident_bytes"] / 2**20, len(os.listdir(f"/proc/{daemon.process.pid}/fd")))
                )
            device = daemon.device(steady)

    sixth = len(readings) // 6
    for part in range(6):
        memory_mib, descriptors = map(statistics.median, zip(*readings[part * sixth : (part + 1) * sixth]))
        show(f"up to minute {MINUTES * (part + 1) // 6}", f"{memory_mib:.0f} MiB", f"{descriptors:.0f} descriptors")
    show(
        "the steady device",
        f"{sum(device['issued'].values()):,} requests",
        f"{device['dropped']} dropped; {device['model']['accepted'] + device['model']['rejected']} retrains; "
        f"trials over {device['streams']['drive_writes']:.0f} drive writes; {len(readings)} visits by another",
    )


def visit(daemon, device, stuck):
    """Five seconds of load, with a subscriber that reads in bursts, or one that reads nothing."""
    load = fio_command(device, "rw=randrw ioengine=io_uring iodepth=8 rate_iops=3000 runtime=5 time_based")
    with Subscriber(daemon.publish, "", rcvhwm=10) as subscriber, open(daemon.state / "forecast" / device), background(
        *load, stdout=subprocess.DEVNULL
    ) as fio:
        while fio.poll() is None:
            daemon.metrics()
            time.sleep(0.2)
            while not stuck and subscriber.socket.poll(0):
                subscriber.socket.recv()
