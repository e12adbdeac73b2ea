"""Benchmarks of `flashcast layout`."""

import contextlib
import json
import statistics
import time

from applications import postgres, restart_cold, scratch_file_system
from cgroups import io_cgroup, memory_cgroup
from databases import (
    FIGURES,
    SHOP,
    connection,
    pgbench,
    psql,
    run_queries,
    scan_and_join,
    shop_queries,
    weighted_errors,
)
from figures import show
from harness import FLASHCAST, flashcast_json, run


def advisor(folder):
    """The whole of `layout advise` on `layout example`; utilisations are the model's."""
    for objects, targets, limit in ((160, 10, 5), (1000, 40, 60)):
        run(FLASHCAST, "layout", "example", "--objects", objects, "--targets", targets, "--output", folder / "p.json")
        start = time.monotonic()
        advice = flashcast_json("layout", "advise", folder / "p.json")
        share = advice["max_utilization"] / advice["stripe_everything_max_utilization"]
        show(
            f"{objects} on {targets}",
            f"{time.monotonic() - start:.1f} s",
            f"limit {limit}; {share:.3f} x stripe-everything",
        )


def sql(folder):
    """Estimated against traced, on PostgreSQL on a loop device in memory: weighted relative errors."""
    serial = {"max_parallel_workers_per_gather": 0}
    trials = {
        "pgbench, cold": pgbench(folder, [1, 5]),
        "joins, cold": scan_and_join(folder, [1, 5], 700_000, seed=3),
        "joins, in 200 MiB": scan_and_join(folder, [1, 5], 700_000, memory=200, seed=3),
        "serial joins, cold": scan_and_join(folder, [1, 5], 700_000, seed=3, **serial),
        "serial joins, in 200 MiB": scan_and_join(folder, [1, 5], 700_000, memory=200, seed=3, **serial),
    }
    print(f"  {', '.join(FIGURES)}; Ozmen have 15%, 14%, 18% for one, and 33%, 44%, 29% for five")
    for name, results in trials.items():
        for objects, concurrency in zip(results, (1, 5)):
            show(f"{name}, {concurrency} at a time", " ".join(f"{error:4.0%}" for error in weighted_errors(*objects)))


def tablespaces(folder):
    """Joins on three loop devices in memory that are throttled to unlike speeds, with whole objects on each."""
    speeds = {"fast": (8000, 240), "medium": (3000, 120), "slow": (1000, 60)}
    with contextlib.ExitStack() as stack:
        throttled, small = stack.enter_context(io_cgroup()), stack.enter_context(memory_cgroup(100))
        disks = {name: stack.enter_context(scratch_file_system(1024)) for name in ("home", *speeds)}
        flags = stack.enter_context(postgres(disks["home"][1], shared_buffers="16MB", autovacuum="off", jit="off"))
        psql(flags, SHOP.format(n=300_000))
        targets = []
        for name, (iops, megabytes) in speeds.items():
            loop, point = disks[name]
            throttled.throttle(loop, read_iops=iops, read_bps=megabytes << 20)
            calibrate = ["layout", "calibrate", folder / f"{name}.costs", "--target", point, "--size", "64MiB"]
            run(*throttled.enter, FLASHCAST, *calibrate, "--duration", "40s")
            # The fast one cannot take everything.
            capacity = "200MiB" if name == "fast" else "900MiB"
            targets.append({"name": name, "capacity": capacity, "drive": f"{name}.costs", "directory": str(point)})
        (folder / "targets.json").write_text(json.dumps({"targets": targets}))
        queries = shop_queries(300_000, rounds=3)
        point = ["--throughput", 1, "--concurrency", 3, "--memory", "75MiB", "--output", folder / "w.json"]
        run(FLASHCAST, "layout", "estimate", "-", *connection(flags), *point, input="\n".join(queries))

        # For an even spread, each object goes where the fewest bytes are, the largest first.
        totals, even = dict.fromkeys(speeds, 0), []
        for each in sorted(json.loads((folder / "w.json").read_text())["objects"], key=lambda o: -o["size"]):
            if each["kind"] in ("table", "index"):
                totals[name := min(totals, key=totals.get)] += each["size"]
                even += ["--pin", f"{each['name']}={name}"]
        seconds = {}
        for name, pins in (("even", even), ("advised", [])):
            files = [folder / "w.json", folder / "targets.json"]
            description = json.loads(files[0].read_text())
            description["objects"] = [{**o, "size": 0} if o["kind"] == "wal" else o for o in description["objects"]]
            files[0].write_text(json.dumps(description))
            advice = flashcast_json("layout", "advise", *files, "--no-striping", *pins)
            commands = json.loads(json.dumps(advice["commands"]).replace("flashcast_", f"{name}_"))
            run("sh", "-e", input="\n".join(commands["shell"]))
            psql(flags, "\n".join(commands["sql"]))
            times = []
            for _ in range(3):
                restart_cold(flags, [*throttled.enter, *small.enter], *(point for _, point in disks.values()))
                times.append(run_queries(flags, queries, 3))
            restart_cold(flags)
            seconds[name] = statistics.median(times)
            show(name, f"{seconds[name]:.1f} s", f"modelled utilisation {advice['max_utilization']:.2f}")
        show("speed-up", f"{seconds['even'] / seconds['advised']:.2f}", "Ozmen: 1.19 to 1.3")
