"""What tracing costs each request, beside libbpf-tools' biolatency."""

import contextlib
import functools
import math
import os
import random
import shutil
import statistics
import subprocess
import time

from figures import show
from harness import (
    BUILD,
    Daemon,
    Subscriber,
    background,
    fio_command,
    kernel_counts,
    loop_device,
    mounted,
    run,
    wait_for,
)
from live_report import FLAT_OUT, meter, probe_statistics, probes_ns, process_ns, total, with_a_model

ROUNDS = int(os.environ.get("FLASHCAST_BENCH_ROUNDS", 15))
SPAN_MIB = 256


def measured(loop, pid=None):
    """IOPS, and the nanoseconds that the tracer's probes and process take for each request."""

    def growth(seconds):
        def clocks():
            done = kernel_counts(loop)
            spent = (probes_ns(pid), process_ns(pid)) if pid else (0, 0)
            return time.monotonic(), done["read"] + done["write"], *spent

        before = clocks()
        time.sleep(seconds)
        return [now - then for now, then in zip(clocks(), before)]

    time.sleep(1)  # A new daemon spends the budget that it starts with.
    # Timing the probes slows them, and so the rate comes from a stretch of its own.
    seconds, requests, *_ = growth(1)
    if not pid:
        return {"iops": requests / seconds}
    with probe_statistics():
        _, timed, probes, process = growth(1)
    spent = {"probes": probes / timed, "process": process / timed, "ns": (probes + process) / timed}
    return {"iops": requests / seconds, **spent}


def under_biolatency(loop):
    with background("stdbuf", "-oL", "biolatency", stdout=subprocess.PIPE) as tool:
        assert b"Tracing" in tool.stdout.readline()
        return measured(loop, tool.pid)


def under_flashcast(folder, loop, config, watched=False):
    shutil.rmtree(folder / "s", ignore_errors=True)
    with Daemon(folder / "s", "--device", loop, config=config) as daemon:
        with Subscriber(daemon.publish, "summary/", "alert/", "streams/", "placement/"), (
            background(*meter(daemon, 60)) if watched else contextlib.nullcontext()
        ):
            wait_for(lambda: daemon.device(loop)["watched"] == watched)
            before = daemon.device(loop)
            result, status = measured(loop, daemon.process.pid), daemon.status()
    after = status["devices"][loop]
    left_out, issued = (total(after, key) - total(before, key) for key in ("unpredicted", "issued"))
    standby = status["collectors"]["requests"]["standby"]
    return {**result, "predicted": 1 - left_out / issued, "dropped": after["dropped"], "standby": standby}


def beside_biolatency(rounds, name, key):
    """The geometric mean of each round's ratio, with two standard errors."""
    logs = [math.log(each[name][key] / each["biolatency"][key]) for each in rounds]
    ratio = math.exp(statistics.fmean(logs))
    return f"{ratio:.2f} +- {2 * ratio * statistics.stdev(logs) / math.sqrt(len(logs)):.2f} x biolatency"


def show_way(rounds, name):
    median = {key: statistics.median(each[name][key] for each in rounds) for key in rounds[0][name]}
    show(name, f"{median['iops']:.0f} IOPS", beside_biolatency(rounds, name, "iops"))
    if "ns" not in median:
        return
    beside = f"{beside_biolatency(rounds, name, 'ns')}; probes {median['probes']:.0f}, process {median['process']:.0f}"
    if "predicted" in median:
        dropped = sum(each[name]["dropped"] for each in rounds)
        beside += f"; {median['predicted']:.0%} predicted; {dropped} dropped"
        beside += "; standby probes" if median["standby"] else ""
    show("  a request", f"{median['ns']:.0f} ns", beside)


@contextlib.contextmanager
def drive_in_memory(folder):
    """A loop device of 1 TiB, since the work for streams depends on the size. Only its start is used."""
    with mounted("tmpfs", folder / "memory", "-t", "tmpfs") as memory:
        with loop_device(memory / "drive.img", megabytes=1 << 20) as loop:
            run("dd", "if=/dev/zero", f"of=/dev/{loop}", "bs=1M", f"count={SPAN_MIB}", "oflag=direct")
            yield loop


@contextlib.contextmanager
def file_on(folder, loop):
    run("mkfs.ext4", "-qF", "-Elazy_itable_init=0,lazy_journal_init=0", f"/dev/{loop}", "1G")
    with mounted(f"/dev/{loop}", folder / "mount") as point:
        run("dd", "if=/dev/zero", f"of={point}/file", "bs=1M", f"count={SPAN_MIB}", "oflag=direct", "conv=fsync")
        yield point / "file"


def compare(folder, job, all_ways=False, on_a_file=False):
    """One fio runs throughout. Each round tries every way, in an order of its own."""
    with drive_in_memory(folder) as loop, contextlib.ExitStack() as stack:
        model = with_a_model(folder, loop, f"size={SPAN_MIB}m")
        traced = functools.partial(under_flashcast, folder, loop)
        ways = {"biolatency": lambda: under_biolatency(loop), "unwatched": lambda: traced(model)}
        if all_ways or "psync" in job:
            ways["unwatched, without waits"] = lambda: traced(model + "[waits]\nenabled = false")
        if all_ways:
            ways |= {
                "untraced": lambda: measured(loop),
                "unwatched, with standby probes": lambda: traced(model + "[capture]\nstandby = true"),
                "unwatched, without sources": lambda: traced(model + "[sources]\nenabled = false"),
                "recording": lambda: traced(model + '[record]\nmax_size = "64MiB"'),
                "with a subscriber to each request": lambda: traced(model, watched=True),
            }
        load = fio_command(loop, f"{job} size={SPAN_MIB}m runtime=1d time_based")
        if on_a_file:
            load[1] = f"--filename={stack.enter_context(file_on(folder, loop))}"
        shuffler = random.Random(1)
        with background(*load, stdout=subprocess.DEVNULL):
            rounds = [{name: ways[name]() for name in shuffler.sample(list(ways), len(ways))} for _ in range(ROUNDS)]
    for name in ways:
        show_way(rounds, name)


def overhead(folder):
    """fio's 4 KiB requests, 32 deep, on a loop device in memory; medians, and mean ratios within a round."""
    compare(folder, FLAT_OUT, all_ways=True)


def lease(folder):
    """The same load, while a client asks for a few thousand forecasts a second and while none does."""

    def cost(is_leased):
        shutil.rmtree(folder / "s", ignore_errors=True)
        with Daemon(folder / "s", "--device", loop) as daemon, contextlib.ExitStack() as stack:
            if is_leased:
                stack.enter_context(background(BUILD / "bin/queue_meter", loop, daemon.state, 10**9))
            wait_for(lambda: daemon.device(loop)["forecast"]["live"] == is_leased)
            return measured(loop, daemon.process.pid)

    with drive_in_memory(folder) as loop:
        load = fio_command(loop, f"{FLAT_OUT} size={SPAN_MIB}m runtime=1d time_based")
        with background(*load, stdout=subprocess.DEVNULL):
            rounds = [{way: cost(way) for way in random.sample((False, True), 2)} for _ in range(ROUNDS)]
    for key, remark in (("probes", "; target 1.15"), ("process", "")):
        off, on = (statistics.median(each[way][key] for each in rounds) for way in (False, True))
        ratio = statistics.median(each[True][key] / each[False][key] for each in rounds)
        show(key, f"{ratio:.2f} x", f"{on:.0f} ns for {off:.0f} ns{remark}")


def overhead_large(folder):
    """The same, unwatched, for requests of 1 MiB."""
    compare(folder, FLAT_OUT + " bs=1m")


def overhead_on_ext4(folder):
    """The same, unwatched, for direct I/O to a file."""
    compare(folder, FLAT_OUT, on_a_file=True)


def shallow(folder):
    """The same, unwatched, for reads one at a time."""
    compare(folder, "rw=randread ioengine=psync")
