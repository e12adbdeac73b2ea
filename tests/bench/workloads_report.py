"""Benchmarks of `flashcast workload` and `flashcast estimate`."""

import json
import statistics
import time

from applications import record_db_bench, record_pgbench
from estimates import METHODS, correlation, left_out_workloads, mean_error, second_halves
from figures import show
from harness import fio_command, flashcast_json, loop_device, mounted, run, write_trace
from likeness import compare_with_fit


def runner(folder):
    """4 KiB random requests on a loop device in memory, 32 deep; medians of 7 alternating runs."""
    with mounted("tmpfs", folder / "m", "-t", "tmpfs") as memory, loop_device(memory / "a.img") as loop:
        for op in ("write", "read"):
            (folder / "job.toml").write_text(f'[[job]]\nop = "{op}"\niops = 1000')
            ours = ["workload", "run", folder / "job.toml", "--size", "64MiB", "--duration", "200s", "--flat-out"]
            theirs = fio_command(loop, f"rw=rand{op} ioengine=io_uring iodepth=32 io_size={200_000 * 4096}")
            pairs = [
                (
                    flashcast_json(*ours, "--target", f"/dev/{loop}", "--overwrite")["iops"],
                    json.loads(run(*theirs, "--output-format=json").stdout)["jobs"][0][op]["iops"],
                )
                for _ in range(7)
            ]
            mine, peer = map(statistics.median, zip(*pairs))
            show(f"{op}s", f"{mine:.0f} IOPS", f"{mine / peer:.2f} x fio; target 0.9")


def fitting(folder):
    """Fitted mixes beside 20 s of pgbench and db_bench on ext4 on a loop device in memory."""
    for record in (record_pgbench, record_db_bench):
        trace = record(folder, 20)
        mix, real, against_flat = compare_with_fit(trace, folder)
        show(
            trace.stem, f"{max(abs(a - b) / max(b, 1e-9) for a, b in zip(mix, real)):.1%}", "worst of three; limit 25%"
        )
        show("  squared error over time", f"{against_flat:.2f}", "x that of a flat job")


def halves(folder):
    """Busy time of each reference trace's second half, estimated from its first."""
    trials = list(second_halves(folder))
    for trial in trials:
        errors = [f"{trial[method] / trial['measured'] - 1:+.1%}" for method in METHODS[:2]]
        show(trial["name"], errors[0], f"foresee {errors[1]}")
    for method in METHODS:
        show(f"mean error, {method}", f"{mean_error(trials, method):.1%}", "limit 10%" * (method == "trees"))


def left_out(folder):
    """36 workloads recorded on a loop device in memory, and estimated for a throttled one, 32 deep."""
    trials = list(left_out_workloads(folder, requests=4000, depth=32))
    for method in (*METHODS, "as recorded"):
        show(method, f"{mean_error(trials, method):.2f}", f"mean error; correlation {correlation(trials, method):.3f}")
    within = sum(trial["low_seconds"] <= trial["measured"] <= trial["high_seconds"] for trial in trials)
    show("within the stated range", f"{within} of {len(trials)}")


def database(folder):
    """Whole commands on simulated traces, with the reading of their files."""
    trace, query = write_trace(folder / "t.csv", 3_000_000), write_trace(folder / "q.csv", 3_000_000, seed=2)
    start = time.monotonic()
    built = flashcast_json("estimate", "build", folder / "d.db", trace)
    show(f"build, {built['requests']} windows", f"{time.monotonic() - start:.0f} s", "limit 120")
    show("size", f"{(folder / 'd.db').stat().st_size >> 20} MiB")
    for method in METHODS[:2]:
        start = time.monotonic()
        windows = flashcast_json("estimate", "run", folder / "d.db", query, "--method", method)["windows"]
        show(f"run, {method}", f"{windows / (time.monotonic() - start):.0f}", "windows/s; target 100000")
