"""The stream benchmarks. Every write amplification here is simulated."""

import statistics
import subprocess
import time
from pathlib import Path

import churn
import merging
from aged import file_of_age
from applications import recording, scratch_file_system
from figures import show
from harness import REFERENCE_WRITES, Daemon, background, flashcast_json, kernel_counts, mounted, run
from kinds import advice_at_rest
from live_report import loops_in_memory, probe_statistics, probes_ns
from tagged import without_discards
from writers import MIB

SHARED_DRIVE = ["--size", "4GiB", "--block-pages", 1024, "--streams", 8]


def compare_once(folder, traces, *flags):
    """Each trace as it is and without its discards. A share is None where the oracle leaves no room."""
    shares = []
    for trace in traces:
        for title, variant in (("", trace), (", no discards", without_discards(trace, folder))):
            (result,) = flashcast_json("streams", "compare", variant, *flags)["traces"]
            policies = result["policies"]
            wafs = {name: policy["waf"] for name, policy in policies.items()}
            has_room = wafs["none"] - wafs["oracle"] > 0.1
            shares.append(policies["auto"]["share_of_oracle"] if has_room else None)
            first = next(iter(policies["auto"]["switches"]), None)
            show(
                trace.name.split(".")[0] + title,
                f"auto wins {shares[-1]:.0%}" if has_room else "no room",
                ", ".join(f"{name} {waf:.3f}" for name, waf in wafs.items())
                + (f"; advises after {first['at'] * result['drive_writes']:.2f} drive writes" if first else "")
                + (f"; trimmed {estimate:.2f}" if (estimate := result["verdict"]["waf_with_discards"]) else ""),
            )
    return shares


def show_mean(shares, remark=""):
    mean = statistics.fmean(share for share in shares if share is not None)
    show("mean", f"{mean:.0%}", f"of the oracle's gain, where that is over 0.1{remark}")


def streams(folder):
    """The recordings that chose the settings, played once."""
    show_mean(compare_once(folder, sorted(REFERENCE_WRITES.glob("*.zst")), *SHARED_DRIVE, "--free", 0.25))
    show_mean(compare_once(folder, sorted(REFERENCE_WRITES.glob("small-files/*.zst")), "--size", "1GiB", "--free", 0.2))


def applications(folder):
    """New recordings of three other applications, each of six drive writes, played once."""
    traces = [churn.record(application, folder) for application in (churn.mariadb, churn.sqlite, churn.etcd)]
    show_mean(compare_once(folder, traces, "--size", f"{churn.MEGABYTES}MiB"))


def engines(folder):
    """New recordings of engines that merge their files, in a real drive's proportions, played once."""
    shares = []
    for engine, megabytes, kind in merging.ENGINES:
        trace = merging.record(engine, folder, megabytes, int(time.time()), kind)
        with_discards, _ = compare_once(folder, [trace], "--size", f"{megabytes}MiB")
        if engine is not merging.rocksdb_with_hints:
            shares.append(with_discards)
    show_mean(shares, ", with discards and without hints; target 70%")


def read_ages(folder):
    """A cached read of 4 KiB beside `record --read-age`, and beside `record`; the median of paired rounds."""
    run("cc", "-O2", "-o", folder / "reads", Path(__file__).with_name("cached_reads.c"))
    with scratch_file_system(512) as (loop, point):
        for title, size in (("in the processor's cache", MIB // 4), ("of a file of 256 MiB", 256 * MIB)):
            path = file_of_age(point / "file", 3600, size)
            run("sync", path)

            def ns_per_read(*flags):
                with recording(folder / "t.fcr", loop, flags=flags):
                    times = [float(run(folder / "reads", path).stdout) for _ in range(3)]
                (folder / "t.fcr").unlink()
                return min(times)

            rounds = [(ns_per_read(), ns_per_read("--read-age")) for _ in range(15)]
            ratio = statistics.median(on / off for off, on in rounds)
            off, on = map(statistics.median, zip(*rounds))
            show(title, f"{ratio:.3f} x", f"{on:.0f} ns for {off:.0f} ns; target 1.05")


def tuner(_):
    """The bandit against exhaustive search, on the RocksDB recording played once."""
    for policy in ("sfr", "mq"):
        flags = [*SHARED_DRIVE, "--sample", 4, "--policy", policy, "--weights", "waf=1", "--search", "both"]
        searches = flashcast_json("streams", "tune", REFERENCE_WRITES / "rocksdb.csv.zst", *flags)["searches"]
        bandit, exhaustive = searches["bandit"], searches["exhaustive"]
        show(
            f"{policy}, the bandit's reward",
            f"{bandit['reward']:.3f}",
            f"of {exhaustive['reward']:.3f}, in {len(bandit['evaluations'])} of {len(exhaustive['evaluations'])} runs",
        )


def tagging(folder):
    """The tagging program's dry run beside biolatency, for direct writes to 16 files; medians of 7 runs of 2 s."""
    with loops_in_memory(folder, 1) as (loop,):
        run("mkfs.ext4", "-q", f"/dev/{loop}")
        config = "[streams]\ntag = 'dry-run'\npolicy = 'source'\ncpu_budget = 1.0"
        with mounted(f"/dev/{loop}", folder / "m") as point, Daemon(
            folder / "s", "--device", loop, config=config
        ) as daemon:
            load = [
                "fio",
                "--name=w",
                f"--directory={point}",
                "--size=128m",
                "--nrfiles=16",
                "--direct=1",
                "--overwrite=1",
            ]
            load += ["--rw=randwrite", "--ioengine=io_uring", "--iodepth=32", "--time_based", "--runtime=2"]
            run(*load)
            assert len(advice_at_rest(daemon, loop)["kinds"]) > 16

            def ns_per_write(clock):
                with probe_statistics():
                    writes, ns = kernel_counts(loop)["write"], clock()
                    run(*load)
                    return (clock() - ns) / (kernel_counts(loop)["write"] - writes)

            ours, theirs = [], []
            for _ in range(7):
                ours.append(ns_per_write(lambda: probes_ns(daemon.process.pid, "on_write")))
                with background("stdbuf", "-oL", "biolatency", stdout=subprocess.PIPE) as tool:
                    assert b"Tracing" in tool.stdout.readline()
                    theirs.append(ns_per_write(lambda: probes_ns(tool.pid)))
    ours, theirs = statistics.median(ours), statistics.median(theirs)
    show("a write", f"{ours:.0f} ns", f"{ours / theirs:.2f} x biolatency's {theirs:.0f} ns; target 0.25")
