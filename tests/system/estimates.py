"""Trials of `flashcast estimate` against what was measured. The benchmarks share them."""

import contextlib
import random
import statistics

from cgroups import io_cgroup
from harness import FLASHCAST, HEADER, REFERENCE_TRACES, flashcast_json, loop_device, mounted, run

METHODS = ("trees", "foresee", "random", "average-page")


def busy_seconds(lines):
    """The length of the union of the requests' times in flight."""
    total = until = 0
    for line in lines:
        time, _, _, _, latency = line.rstrip("\n").split(",")[:5]
        start, end = max(int(time), until), int(time) + int(latency or 0)
        total, until = total + max(0, end - start), max(until, end)
    return total / 1e9


def estimates(database, trace):
    answer = flashcast_json("estimate", "run", database, trace)
    foresee = flashcast_json("estimate", "run", database, trace, "--method", "foresee")
    return {**answer, "trees": answer["busy_seconds"], "foresee": foresee["busy_seconds"], **answer["baselines"]}


def mean_error(trials, method):
    return statistics.mean(abs(trial[method] / trial["measured"] - 1) for trial in trials)


def correlation(trials, method):
    return statistics.correlation([trial[method] for trial in trials], [trial["measured"] for trial in trials])


def second_halves(folder):
    """For each reference trace with latencies, its second half as estimated from its first."""
    for path in sorted(REFERENCE_TRACES.glob("*.csv.zst")):
        header, *rows = run("zstdcat", path).stdout.splitlines(keepends=True)
        if "latency_ns" not in header:
            continue
        first, second = rows[: len(rows) // 2], rows[len(rows) // 2 :]
        (folder / "second.csv").write_text(header + "".join(second))
        database = folder / f"{path.name}.db"
        run(FLASHCAST, "estimate", "build", database, "-", input=header + "".join(first))
        name = path.name.split(".")[0]
        yield {**estimates(database, folder / "second.csv"), "name": name, "measured": busy_seconds(second)}


@contextlib.contextmanager
def fast_and_slow_devices(folder, megabytes):
    """Two loop devices in memory. The second is throttled, with writes slower than reads."""
    with mounted("tmpfs", folder / "memory", "-t", "tmpfs") as memory, loop_device(
        memory / "a", megabytes=megabytes
    ) as fast, loop_device(memory / "b", megabytes=megabytes) as slow:
        for loop in (fast, slow):
            run("dd", "if=/dev/zero", f"of=/dev/{loop}", "bs=1M", f"count={megabytes}", "oflag=direct")
        with io_cgroup() as group:
            group.throttle(slow, read_iops=6000, write_iops=3000, read_bps=200 << 20, write_bps=80 << 20)
            yield f"/dev/{fast}", f"/dev/{slow}", group


def workloads(folder, megabytes, requests):
    """The 20 built-in workloads and 16 seeded mixes, each as a trace of about so many requests."""
    rng = random.Random(1)
    names = [entry["name"] for entry in flashcast_json("workload", "list")]
    for number in range(16):
        jobs = (
            f'[[job]]\nop = "{rng.choice(["read", "write"])}"\norder = "{rng.choice(["random", "sequential"])}"\n'
            f'size = "{4 << rng.randrange(7)}KiB"\niops = {rng.randrange(50, 500)}\n'
            for _ in range(rng.randint(1, 3))
        )
        names.append(folder / f"mix{number}.toml")
        names[-1].write_text("".join(jobs))
    for name in names:
        generate = [FLASHCAST, "workload", "generate", name, "--size", f"{megabytes}MiB", "--duration"]
        rate = run(*generate, "10s").stdout.count("\n") / 10
        yield run(*generate, f"{requests * rng.uniform(0.5, 1.5) / rate:.3f}s").stdout


def left_out_workloads(folder, requests, depth, folds=4, megabytes=128):
    """Each workload is recorded on a fast device. Its flat-out replay on a slow one is estimated from
    a database of the other folds' replays."""
    traces = list(workloads(folder, megabytes, requests))
    queries, replays = ([folder / f"{kind}{number}.csv" for number in range(len(traces))] for kind in "qr")
    with fast_and_slow_devices(folder, megabytes) as (fast, slow, group):
        replay = [FLASHCAST, "workload", "replay", "--overwrite", "--flat-out", "--depth", depth, "--target"]
        for trace, query, replayed in zip(traces, queries, replays):
            run(*replay, fast, "-", "--output", query, input=trace)
            run(*group.enter, *replay, slow, query, "--output", replayed)
    for fold in range(folds):
        known = [path for number, path in enumerate(replays) if number % folds != fold]
        run(FLASHCAST, "estimate", "build", folder / f"{fold}.db", *known)
    for number, (query, replayed) in enumerate(zip(queries, replays)):
        trial = estimates(folder / f"{number % folds}.db", query)
        yield {**trial, "measured": busy_seconds(rows_of(replayed)), "as recorded": busy_seconds(rows_of(query))}


def rows_of(path):
    header, *rows = path.read_text().splitlines()
    assert header == HEADER
    return rows
