"""Runs the benchmarks that are named, or all but the soak, and prints each figure beside its peer or target."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import churn
from accuracy import score, score_reference_traces
from alert_trials import alert_from_runs, first_alert
from explain_report import explain, explain_advice, explain_calm
from figures import show
from forecast_report import foresight, live_queue, replica
from guest_report import big_host, volumes
from harness import (
    BUILD,
    FLASHCAST,
    HEADER,
    RECORDING,
    REFERENCE_TRACES,
    Daemon,
    flashcast_json,
    run,
    simulated_rows,
    write_trace,
)
from layout_report import advisor, sql, tablespaces
from live_report import budget, delay, devices, idle, many_disks, scaling
from overhead_report import lease, overhead, overhead_large, overhead_on_ext4, shallow
from placement_report import placement
from soak import soak
from sources_report import floods, pages
from streams_report import applications, engines, read_ages, streams, tagging, tuner
from waits_report import short_processes, switches
from workloads_report import database, fitting, halves, left_out, runner

PAPER_FEATURES_PER_SECOND = 313_000


def peak_mib(pid):
    return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def speed(_):
    """One core, over a simulated trace; medians of five."""
    output = run(
        BUILD / "bin/benchmarks",
        "--benchmark_format=json",
        "--benchmark_repetitions=5",
        "--benchmark_enable_random_interleaving=true",
    ).stdout
    medians = {b["run_name"]: b for b in json.loads(output)["benchmarks"] if b.get("aggregate_name") == "median"}
    if not any(name.endswith("avx512") for name in medians):
        show("scorer/avx512", "not measured", "this processor lacks it")
    rates = {name: median["items_per_second"] for name, median in medians.items()}
    for name, rate in sorted(rates.items()):
        if name == "features_and_prediction":
            show(name, f"{rate / 1e6:.2f} M/s", f"{rate / rates['xgboost_predict']:.1f} x XGBoost; target 6")
        elif name.startswith("features"):
            show(name, f"{rate / 1e6:.2f} M/s", f"{rate / PAPER_FEATURES_PER_SECOND:.1f} x Tarihi et al.'s rate")
        elif name.startswith("scorer"):
            show(name, f"{rate / 1e6:.2f} M/s", f"{rate / rates['xgboost_predict']:.1f} x XGBoost")
        elif name == "forecast_lookup_in_c":
            show(name, f"{1e9 / rate:.1f} ns", f"{rates['forecast_lookup'] / rate:.2f} x the C++ call; target 1.10")
        elif "_lookup" in name or name == "clock_read":
            show(name, f"{1e9 / rate:.1f} ns", f"{rates['clock_read'] / rate:.2f} x a clock read")
        elif name == "stream_advice":
            show(name, f"{rate / 1e6:.2f} M/s", f"{medians[name]['bytes'] / 2**20:.0f} MiB for 16 TB; limit 64")
        else:
            show(name, f"{rate / 1e6:.3f} M/s")


def unseen(folder):
    """The last 40% of new recordings of applications that chose no setting of the predictor."""
    for application in (churn.mariadb, churn.sqlite, churn.etcd):
        s = score(churn.record(application, folder))
        show(
            application.__name__,
            f"{s['error_us']:.0f} us",
            f"{s['error_us'] / s['average_error_us']:.2f} x moving average, "
            f"R2 {s['r2']:.2f}, p99 covers {s['coverage']:.1%}",
        )


def accuracy(_):
    """The last 40% of each reference trace."""
    scores = score_reference_traces()
    for name, s in scores.items():
        show(
            name,
            f"{s['error_us']:.0f} us",
            f"{s['over_moving_average']:.2f} x moving average, {s['over_boosted']:.2f} x boosted, "
            f"R2 {s['r2']:.2f}, p99 covers {s['coverage']:.1%}",
        )
    show("geometric mean", f"{statistics.geometric_mean(s['over_boosted'] for s in scores.values()):.3f}", "x boosted")


def alerts(folder):
    """Latency doubled from the midpoint of each trace, and left as it is."""
    for trace in [RECORDING, *sorted(REFERENCE_TRACES.glob("*.zst"))]:
        if "latency_ns" not in run("zstdcat", trace).stdout[:100]:
            continue
        alert, false_alarm = first_alert(folder, trace, 2), first_alert(folder, trace, 1)
        found = f"{alert['delay_requests']} requests; {alert['op']} {alert['slowdown']} x; " if alert else ""
        show(
            trace.name.split(".")[0],
            f"{alert['delay_s']:.1f} s" if alert else "missed",
            found + ("A FALSE ALARM" if false_alarm else "no false alarm"),
        )
        for title, flags in (("in runs", ()), ("in harsh runs", ("harsh",))):
            doubled, unchanged = (alert_from_runs(folder, trace, factor, *flags) for factor in (2, 1))
            alarm = "no false alarm" if unchanged["delay_s"] is None else "A FALSE ALARM"
            delay_s = f"{doubled['delay_s']:.1f} s" if doubled["delay_s"] else "missed"
            show(f"  {title}", delay_s, f"{doubled['predicted_share']:.0%} seen; {alarm}")


def memory(folder):
    """100 million simulated requests through one pipeline, retraining every 5 s."""
    with Daemon(
        folder / "s", "--replay", "-", "--replay-speed", "max", "--retrain-every", "5s", stdin=subprocess.PIPE
    ) as daemon:
        start = time.monotonic()
        for number, rows in enumerate(plain_trace_passes(1000)):
            daemon.process.stdin.write(rows)
            if number in (250, 500, 750, 1000):
                peak = peak_mib(daemon.process.pid)
                model = daemon.device()["model"]
                show(
                    f"peak after {number // 10} million",
                    f"{peak:.0f} MiB",
                    f"limit 128; {model['accepted'] + model['rejected']} retrains",
                )
        show("the whole replay", f"{100 / (time.monotonic() - start):.2f} M/s")


def plain_trace_passes(count):
    """`count` times 100,000 simulated rows. Each pass puts its number before ten-digit times."""
    rows = "".join("@" + row.zfill(len(row) + 10 - row.index(",")) for row in simulated_rows(100_000)).encode()
    yield HEADER.encode() + b"\n"
    for number in range(1, count + 1):
        yield rows.replace(b"@", str(number).encode())


def traces(folder):
    """Simulated requests through a pipe, with the command's own CPU time; then the size of recordings."""
    for command in (["convert", "-", "-"], ["inspect", "-"]):
        peaks = []
        for millions in (10, 100):
            with subprocess.Popen(
                [FLASHCAST, *command], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            ) as process:
                process.stdin.writelines(plain_trace_passes(10 * millions))
                peaks.append(peak_mib(process.pid))
                process.stdin.close()
                _, status, usage = os.wait4(process.pid, 0)
                assert status == 0
            show(
                f"{command[0]}, {millions} million",
                f"{peaks[-1]:.0f} MiB",
                f"{peaks[-1] / peaks[0]:.2f} x at 10 million; {millions / (usage.ru_utime + usage.ru_stime):.1f} M/s",
            )
    for trace in [RECORDING, *sorted(REFERENCE_TRACES.glob("*.zst"))]:
        run(FLASHCAST, "convert", trace, folder / "t.fcr")
        size = (folder / "t.fcr").stat().st_size
        show(
            trace.name.split(".")[0],
            f"{size / flashcast_json('inspect', trace)['requests']:.1f} B a request",
            f"limit 12; {size / trace.stat().st_size:.2f} x its compressed CSV",
        )


def slow_traces(folder):
    """`predict` on a million simulated requests, at 2,000 and at 20 IOPS."""
    seconds = {}
    for iops in (2000, 20):
        trace = write_trace(folder / "t.csv", 10**6, gap_ns=10**9 // iops)
        start = time.monotonic()
        subprocess.run([FLASHCAST, "predict", trace], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
        seconds[iops] = time.monotonic() - start
        show(f"{iops} IOPS", f"{seconds[iops]:.1f} s", f"{seconds[iops] / seconds[2000]:.2f} x at 2,000; limit 1.5")


def models(_):
    """Every kind of model on the NVMe reference traces: mean R2 and error on each split."""
    nvme = sorted(REFERENCE_TRACES.glob("nvme-*.zst"))
    for features, split in (("default", "later"), ("paper", "later"), ("paper", "shuffled")):
        kinds = "all" if features == "default" else "boosted,forest"
        results = flashcast_json(
            "evaluate", *nvme, "--model", kinds, "--features", features, "--split", split, "--epochs", 15
        )["traces"]
        for name in results[0]["models"]:

            def mean(key):
                return statistics.fmean(trace["models"][name][key] or 0 for trace in results)

            show(
                f"{features}, {split}, {name}",
                f"R2 {mean('r2'):.2f}",
                f"{mean('mean_error_ns') / 1e3:.0f} us; trains {mean('trained_per_second'):,.0f}/s, "
                f"scores {mean('scored_per_second'):,.0f}/s",
            )


def selection(_):
    """Tarihi et al.'s features, on the NVMe reference traces together."""
    for model in ("boosted", "forest"):
        for split in ("later", "shuffled"):
            first, *_, last = flashcast_json(
                "select", *sorted(REFERENCE_TRACES.glob("nvme-*.zst")), "--model", model, "--split", split
            )["stages"]
            show(
                f"{model}, {split}",
                f"{1 - last['features'] / first['features']:.0%} removed",
                f"test error {last['test_error_ns'] / first['test_error_ns'] - 1:+.1%}",
            )


def main():
    need_root = (
        soak,
        overhead,
        overhead_large,
        overhead_on_ext4,
        shallow,
        scaling,
        delay,
        devices,
        budget,
        idle,
        many_disks,
        replica,
        live_queue,
        lease,
        explain,
        explain_calm,
        explain_advice,
        volumes,
        big_host,
        floods,
        switches,
        short_processes,
        pages,
        applications,
        engines,
        read_ages,
        unseen,
        tagging,
        runner,
        fitting,
        left_out,
        sql,
        tablespaces,
    )
    need_traces = (accuracy, foresight, models, selection, streams, tuner, halves)
    benchmarks = {
        f.__name__: f
        for f in (speed, alerts, memory, traces, slow_traces, database, placement, advisor, *need_traces, *need_root)
    }
    chosen = sys.argv[1:] or [name for name in benchmarks if name != "soak"]
    if not set(chosen) <= set(benchmarks):
        print(f"the benchmarks are: {', '.join(benchmarks)}", file=sys.stderr)
        sys.exit(2)
    for name in chosen:
        print(f"{name}: {benchmarks[name].__doc__}", flush=True)
        if benchmarks[name] in need_root and os.geteuid() != 0:
            print("  skipped: it needs root")
        elif benchmarks[name] in need_traces and not REFERENCE_TRACES.is_dir():
            print("  skipped: the reference traces are not beside the checkout")
        else:
            with tempfile.TemporaryDirectory(prefix="fc-") as folder:
                benchmarks[name](Path(folder))


if __name__ == "__main__":
    main()
