"""The stream benchmarks that play traces. Every write amplification here is simulated."""

import statistics

from applications import record_db_bench, record_pgbench
from figures import show
from harness import REFERENCE_TRACES, flashcast_json

LOOPED = ["--compact", "--loops", 6]


def show_policies(name, trace):
    policies = trace["policies"]
    share = policies["auto"]["share_of_oracle"]
    figures = ", ".join(f"{policy} {result['waf']:.2f}" for policy, result in policies.items())
    show(name, "no room" if share is None else f"auto wins {share:.0%}", figures)


def streams(_):
    """Each policy on the reference traces, compact and looped six times."""
    traces = sorted(REFERENCE_TRACES.glob("*.zst"))
    report = flashcast_json("streams", "compare", *traces, *LOOPED)
    for path, trace in zip(traces, report["traces"]):
        show_policies(path.name.split(".")[0], trace)
    show_policies("mean", report)
    for sectors in (256, 2048):
        flags = ["--policy", "lifetime", "--parameters", f"chunk_size_sector={sectors}"]
        waf = flashcast_json("streams", "simulate", *traces, *LOOPED, *flags)["waf"]
        show(f"lifetime, {sectors // 2} KiB chunks", f"{waf:.2f}", "mean write amplification")


def tuner(_):
    """The bandit against exhaustive search, and auto against sfr and mq tuned for each trace."""
    traces = sorted(REFERENCE_TRACES.glob("*.zst"))
    for policy in ("sfr", "mq", "lifetime"):
        # The others take an hour to search exhaustively.
        quick = [trace for trace in traces if trace.name.startswith("emmc-music")]
        searches = flashcast_json("streams", "tune", *quick, *LOOPED, "--policy", policy, "--search", "both")[
            "searches"
        ]
        bandit, exhaustive = searches["bandit"], searches["exhaustive"]
        show(
            f"{policy}, the bandit's reward",
            f"{bandit['reward'] / exhaustive['reward']:.1%}",
            f"of {exhaustive['reward']:.3f}, in {len(bandit['evaluations'])} of {len(exhaustive['evaluations'])} runs",
        )
    for policy in ("sfr", "mq"):
        flags = [*LOOPED, "--policy", policy, "--weights", "waf=1", "--parameters", "chunk_size=8", "--evaluations", 10]
        wafs = [flashcast_json("streams", "tune", trace, *flags)["traces"][0]["tuned"]["waf"] for trace in traces]
        show(f"{policy}, tuned for each trace", f"{statistics.fmean(wafs):.2f}", " ".join(f"{waf:.2f}" for waf in wafs))


def unlooped(folder):
    """Recordings of pgbench and db_bench on ext4 on a loop device, compact and played once."""
    for name, record in (("pgbench", record_pgbench), ("db_bench", record_db_bench)):
        recording = record(folder, seconds=150)
        (trace,) = flashcast_json("streams", "compare", recording, "--compact")["traces"]
        show_policies(f"{name}, {trace['drive_writes']:.0f} drive writes", trace)
