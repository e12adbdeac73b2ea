"""Benchmarks of `flashcast place`. Every pool and cost is simulated."""

import statistics
import time

from figures import show
from harness import FLASHCAST, flashcast_json, run
from pools import BASELINES, enterprise_pool, save_pool

SEEDS = range(10)


def spread(shares):
    return f"{statistics.mean(shares):.1%}", f"from {min(shares):.1%} to {max(shares):.1%}"


def placement(folder):
    """Made-up drives and Yang et al.'s workloads, with the simulator's curve, over ten seeds."""
    run(FLASHCAST, "place", "curve", "--simulate", "--output", folder / "c.curve")

    def answers(command, disks, workloads, *flags):
        pools = (enterprise_pool(seed, disks, workloads, "c.curve") for seed in SEEDS)
        return [flashcast_json("place", command, *save_pool(folder, *pool), *flags) for pool in pools]

    for flags in ([], ["--horizon", "1826d"], ["--no-warm-up"]):
        runs = [answer["policies"] for answer in answers("compare", 20, 100, *flags)]
        print(f"  min-tco's saving on 20 drives and 100 workloads {' '.join(flags)}")
        for name in (*BASELINES, "min-tco-total", "min-tco-per-day", "min-tco-perf"):
            mean, extremes = spread([1 - each["min-tco"]["tco_per_gb"] / each[name]["tco_per_gb"] for each in runs])
            show(
                f"  against {name}", mean, f"{extremes}; it placed {min(each[name]['placed'] for each in runs)} or more"
            )
    small = answers("compare", 4, 8)
    for name in ("min-tco", *BASELINES):
        show(f"gap to the best, {name}", *spread([each["policies"][name]["gap_to_best"] for each in small]))
    sized = answers("offline", 9, 100)
    show(
        "search's saving on Algorithm 2", *spread([1 - a["tco_per_gb"] / a["algorithm_2"]["tco_per_gb"] for a in sized])
    )

    files = save_pool(folder, *enterprise_pool(1, 10_000, 100_000, "c.curve", models=10_000))
    for policy in ("min-tco", "min-tco-perf"):
        start = time.monotonic()
        run(FLASHCAST, "place", "online", *files, "--policy", policy, "--json")
        show(f"100,000 on 10,000, {policy}", f"{time.monotonic() - start:.1f} s", "limit 10")
