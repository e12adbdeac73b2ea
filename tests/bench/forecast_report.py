"""The benchmarks of the live forecast."""

import contextlib
import json
import random
import statistics
import threading
from collections import defaultdict

from figures import show
from harness import BUILD, FLASHCAST, REFERENCE_TRACES, Daemon, background, flashcast_json, run
from steady import steady_device

# One request at a time: 100 us each, and 500 MB/s.
DRIVE = {"request_us": 100, "ns_per_kib": 2000}
SCORES = ("auc_for_size", "mean_error_ns", "p99_coverage")
RIVALS = ("random", "fewest_outstanding", "quick_average", "slow_average", "hedged_at_p95", "fewest_hedged")


def bursts(drive, op, size, requests, gap_us):
    return background(BUILD / "bin/bursts", f"/dev/{drive.name}", op, size, requests, gap_us)


@contextlib.contextmanager
def stalls(drive):
    """Of 20 ms, at random, five times a second."""
    over = threading.Event()

    def repeat():
        while not over.wait(random.expovariate(5)):
            drive.stall()

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()


# What runs beside the reads. The two drives are otherwise alike.
CASES = {
    "no load": lambda a, b: [],
    "light bursts": lambda a, b: [bursts(drive, "write", 16 << 10, 4, 4000) for drive in (a, b)],
    "heavy bursts": lambda a, b: [bursts(drive, "write", 256 << 10, 16, 30_000) for drive in (a, b)],
    "huge and small": lambda a, b: [bursts(a, "write", 1 << 20, 2, 5000), bursts(b, "read", 4096, 6, 1000)],
    "one slower": lambda a, b: [contextlib.nullcontext(a.slow_down())],
    "one stalls": lambda a, b: [stalls(a)],
}


def one_round(folder, case, reads):
    """The forecast goes first, on a new daemon, so that it learns nothing from its rivals' reads."""
    with contextlib.ExitStack() as stack:
        drives = [stack.enter_context(steady_device(folder, **DRIVE)) for _ in range(2)]
        for load in CASES[case](*random.sample(drives, 2)):
            stack.enter_context(load)
        example = [BUILD / "bin/pick_replica", *(f"/dev/{drive.name}" for drive in drives), reads, folder / "s"]
        with Daemon(folder / "s", config=f"devices = {[drive.name for drive in drives]}"):
            rows = run(*example, "forecast").stdout.splitlines()[1:]
        # Nor do the rivals pay for the probes.
        rows += run(*example, *RIVALS).stdout.splitlines()[1:]
    return {name: [float(figure.rstrip("%")) for figure in figures] for name, *figures in map(str.split, rows)}


def replica(folder, rounds=3, reads=3000):
    """4 KiB reads from two loop devices on FUSE whose latency is set by the clock; medians of 3 rounds."""
    ratios = defaultdict(list)
    for case in CASES:
        tables = [one_round(folder, case, reads) for _ in range(rounds)]
        rules = {name: [statistics.median(t[name][i] for t in tables) for i in range(3)] for name in tables[0]}
        ours = rules["forecast"]
        mean, p99 = (ours[i] / min(rules[rival][i] for rival in RIVALS) for i in range(2))
        show(case, f"{mean:.2f} x, {p99:.2f} x", "the best rival's mean and p99; target 1.1")
        for name, (mean, p99, extra) in rules.items():
            show(f"  {name}", f"{mean:.0f} us", f"p99 {p99:.0f} us; {extra:.1f}% more reads")
            ratios[name].append((ours[0] / mean, ours[1] / p99))
    for rival in RIVALS:
        mean, p99 = map(statistics.geometric_mean, zip(*ratios[rival]))
        show(f"all six, beside {rival}", f"{mean:.2f} x, {p99:.2f} x", "its mean and p99; target 0.75")


def live_queue(folder):
    """The forecast beside /sys/block/DEV/inflight, under bursts of 0.5 ms on a loop device on FUSE."""
    with steady_device(folder, **DRIVE) as drive, Daemon(folder / "s", "--device", drive.name) as daemon:
        with bursts(drive, "read", 4096, 4, 1000):
            found = json.loads(run(BUILD / "bin/queue_meter", drive.name, daemon.state, 20_000).stdout)
    for kind in ("busy", "idle"):
        agreed, moments = found[kind]
        show(f"agrees when {kind}", f"{agreed / moments:.1%}", f"of {moments} moments; target 90%")
    for title, key, drives in (("an estimate", "estimate_ns", 1), ("a plan for two drives", "plan_ns", 2)):
        rival = drives * found["sysfs_ns"]
        show(title, f"{found[key]:.0f} ns", f"{found[key] / rival:.3f} x the {rival:.0f} ns of sysfs; target 0.1")


def foresight(_):
    """The forecast for the last 40% of the NVMe traces' reads, by `evaluate`; means over the three."""
    traces = sorted(REFERENCE_TRACES.glob("nvme-*.zst"))

    def scores(*flags):
        return [each["reads"] for each in flashcast_json("evaluate", *traces, "--model", "boosted", *flags)["traces"]]

    full = scores()
    names = run(FLASHCAST, "features", "--list", "--features", "default").stdout.split()
    blind = scores("--features", ",".join(name for name in names if not name.startswith("block_")))
    rows = [(name, full, name) for name in ("forecast", "plain_table", "boosted")]
    for title, found, name in (*rows, ("boosted, blind to addresses", blind, "boosted")):
        aucs, errors, covered = ([each[name][key] for each in found] for key in SCORES)
        beside = f"({', '.join(f'{auc:.3f}' for auc in aucs)}); error {statistics.fmean(errors) / 1000:.0f} us"
        show(title, f"AUC {statistics.fmean(aucs):.3f}", f"{beside}; {statistics.fmean(covered):.1%} within the p99")
