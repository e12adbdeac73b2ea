"""What the probes count by themselves, and what they leave out of the rings."""

import json
import re
import signal
import time
import urllib.parse
from pathlib import Path

import pytest

from harness import (
    FLASHCAST,
    ROOT,
    Daemon,
    Subscriber,
    assert_counts_match,
    background,
    fio,
    fio_command,
    http_get,
    kernel_counts,
    loop_device,
    needs_root,
    prometheus,
    queue_setting,
    run,
    wait_for,
)
from steady import needs_fuse, steady_device

pytestmark = needs_root

SPARING = "cpu.unwatched_budget = 0.001\n"
BUSY = "rw=randrw ioengine=io_uring iodepth=8"


def metric(text, name, labels=""):
    return sum(map(float, re.findall(rf"^{name}{{[^}}]*{labels}[^}}]*}} (\S+)$", text, re.M)))


def total(device, field):
    return sum(device[field].values())


def test_the_kernels_histogram_equals_one_made_of_each_requests_latency(folder, loop):
    with Daemon(folder / "s", "--device", loop) as daemon, Subscriber(daemon.publish, "outcome/") as sub:
        wait_for(lambda: daemon.device(loop)["watched"])
        fio(loop, "rw=randread bsrange=4k-1m ioengine=io_uring iodepth=16 number_ios=3000 io_size=9g")
        daemon.settled(loop)
        latencies = [request["latency_ns"] for _, batch in sub.drain() for request in batch["requests"]]
        text = daemon.metrics()
    buckets = re.findall(r'^flashcast_request_latency_seconds_bucket{.*op="read",le="(.*)"} (\d+)', text, re.M)
    assert len(latencies) > 2500 and len({count for _, count in buckets}) > 3
    for edge, count in buckets:
        assert int(count) == sum(latency / 1e9 <= float(edge) for latency in latencies)
    assert metric(text, "flashcast_request_latency_seconds_sum") == pytest.approx(sum(latencies) / 1e9)


def test_counts_equal_the_kernels_while_a_subscriber_comes_and_goes(folder, loop):
    with Daemon(folder / "s", "--device", loop, config=SPARING) as daemon:
        before, kernel_before = daemon.settled(loop), kernel_counts(loop)
        with background(*fio_command(loop, f"{BUSY} rate_iops=5000 runtime=600 time_based")):
            for _ in range(3):
                with Subscriber(daemon.publish, "predict/") as sub:
                    requests = [request for _ in range(50) for request in sub.receive()[1]["requests"]]
                for key in ("id", "time_ns"):
                    assert [request[key] for request in requests] == sorted(request[key] for request in requests)
                left_out = total(daemon.device(loop), "unpredicted")
                wait_for(lambda: total(daemon.device(loop), "unpredicted") > left_out + 1000, "a pause between runs")
        after = daemon.settled(loop)
        assert_counts_match(before, after, kernel_before, kernel_counts(loop))
        text = daemon.metrics()
    for name in ("request_latency", "request_queued", "request_total", "predicted_latency"):
        assert metric(text, f"flashcast_{name}_seconds_count") == total(after, "completed")


def test_an_unwatched_daemon_that_is_held_up_loses_nothing(folder, loop):
    with Daemon(folder / "s", "--device", loop, config='capture.ring_size = "64KiB"') as daemon:
        before, kernel_before = daemon.settled(loop), kernel_counts(loop)
        daemon.process.send_signal(signal.SIGSTOP)
        fio(loop, f"{BUSY} number_ios=10000")
        daemon.process.send_signal(signal.SIGCONT)
        after = daemon.settled(loop)
        assert_counts_match(before, after, kernel_before, kernel_counts(loop))
        assert (after["dropped"], after["health"]) == (0, "healthy") and total(after, "unpredicted") > 8000


@needs_fuse
def test_the_wait_before_the_issue_is_shown_and_adds_up_to_what_fio_sees(folder):
    with steady_device(folder) as (loop, _):
        tags = int(Path(f"/sys/block/{loop}/mq/0/nr_tags").read_text())
        with queue_setting(loop, "scheduler", "mq-deadline"), queue_setting(loop, "nr_requests", 2 * tags):
            with Daemon(folder / "s", "--device", loop) as daemon:
                # The driver takes as many as it has tags, and half as many again wait in the scheduler.
                job = f"rw=randread bs=4k ioengine=io_uring iodepth={tags + tags // 2} runtime=6 time_based"
                with prometheus(folder, [daemon.metrics_address]) as url:
                    seen = json.loads(run(*fio_command(loop, job), "--output-format=json").stdout)["jobs"][0]["read"]
                    daemon.settled(loop)
                    text = daemon.metrics()
                    with background(*fio_command(loop, job.replace("runtime=6", "runtime=600"))):
                        for command in ("status", "top"):
                            words = (FLASHCAST, command, "--control", daemon.control)
                            wait_for(lambda: re.search(r"queued p50.*\n *read +\d", run(*words).stdout), command)
                        assert_dashboard_answers(url)
    queued, drive, whole = (metric(text, f"flashcast_request_{n}_seconds_sum") for n in ("queued", "latency", "total"))
    # The kernel hands out freed tags in batches, so a few more wait than must.
    assert whole == pytest.approx(queued + drive) and 0.45 < queued / drive < 1
    assert whole == pytest.approx(seen["lat_ns"]["mean"] * seen["total_ios"] / 1e9, rel=0.1)


def assert_dashboard_answers(url):
    panels = json.loads((ROOT / "docs/monitoring/dashboard.json").read_text())["panels"]
    queries = [target["expr"] for panel in panels for target in panel["targets"]]
    queries = [query for query in queries if re.search("request_(queued|total)_", query)]
    assert len(queries) == 4
    for query in queries:
        plain = urllib.parse.quote(re.sub(r"\$(instance|device)", ".*", query).replace("$__rate_interval", "1m"))

        def values():
            results = json.loads(http_get(f"{url}/api/v1/query?query={plain}"))["data"]["result"]
            return [float(result["value"][1]) for result in results]

        wait_for(lambda: any(0.05 < value < 60 for value in values()), query)


def test_a_queue_that_is_deepened_past_the_table_is_still_counted_and_predicted(folder, loop):
    with Daemon(folder / "s", "--device", loop, config="cpu.unwatched_budget = 1") as daemon:
        before, kernel_before = daemon.settled(loop), kernel_counts(loop)
        with queue_setting(loop, "scheduler", "mq-deadline"), queue_setting(loop, "nr_requests", 1024):
            fio(loop, "rw=randread ioengine=io_uring iodepth=1000 iodepth_batch=1000 number_ios=10000")
            after = daemon.settled(loop)
    assert_counts_match(before, after, kernel_before, kernel_counts(loop))
    assert after["completed"]["read"] > 0.95 * after["issued"]["read"] and total(after, "unpredicted") == 0


def test_workloads_are_profiled_from_requests_that_were_never_reported(folder):
    def workload(name, config, job):
        flags = ("--device", loop, "--retrain-every", "200ms")
        with Daemon(folder / name, *flags, config=config + "streams.policy = 'none'") as daemon:
            fio(loop, job)
            left_out = total(daemon.settled(loop), "unpredicted") / total(daemon.device(loop), "issued")
            time.sleep(1.5)
            workloads = wait_for(lambda: daemon.device(loop).get("placement", {}).get("workloads"))
        return max(workloads.values(), key=lambda each: each["size_gb"]), left_out

    # Runs take 4,096 requests a second and may have saved up 8,192, so each load is both fast and long.
    with loop_device(folder / "large.img", megabytes=1024) as loop:
        job = f"{BUSY} bsrange=4k-16k rwmixwrite=25 number_ios=80000"
        sampled, left_out = workload("a", SPARING, job)
        whole, _ = workload("b", "cpu.unwatched_budget = 1\ncapture.ring_size = '16MiB'\n", job)
        assert left_out > 0.3
        # The probes' sketch is the daemon's own, so the two agree to the last digit.
        assert (sampled["size_gb"], sampled["write_ratio"]) == (whole["size_gb"], pytest.approx(whole["write_ratio"]))
        assert sampled["sequential_ratio"] < 0.05
        in_order, left_out = workload("c", SPARING, "rw=write bs=4k size=256m ioengine=libaio iodepth=8")
        assert left_out > 0.3 and in_order["sequential_ratio"] > 0.9
        assert in_order["size_gb"] == pytest.approx(2**28 / 1e9, rel=0.05)


def test_the_trials_get_their_whole_sample_of_addresses_between_runs(folder):
    # The trials follow 1 GiB of these 16, so 4,000 random writes of 64 KiB are 0.015 of a drive write.
    def tried(name, config):
        with Daemon(folder / name, "--device", loop, config=config + "streams.cpu_budget = 1") as daemon:
            # The reads use up the runs, however long the writes take.
            reads = "rw=randread ioengine=io_uring iodepth=8 rate_iops=20000 runtime=600 time_based"
            with background(*fio_command(loop, reads)):
                wait_for(lambda: daemon.device(loop)["issued"]["read"] > 20_000, "the reads")
                fio(loop, "rw=randwrite bs=64k rate_iops=2000 number_ios=4000")
            left_out = daemon.settled(loop)["unpredicted"]["write"]
            wait_for(lambda: daemon.device(loop)["streams"]["drive_writes"] >= 0.013, "the trials")
            time.sleep(2.5)
            return daemon.device(loop)["streams"], left_out

    with loop_device(folder / "large.img", megabytes=16384) as loop:
        sampled, left_out = tried("a", SPARING)
        whole, _ = tried("b", "cpu.unwatched_budget = 1\n")
    assert left_out > 1000 and sampled["skipped_pages"] == 0
    assert sampled["drive_writes"] == pytest.approx(whole["drive_writes"], abs=0.0011)
