"""How the live daemon spends processor time: its budget, its polls and its threads."""

import contextlib
import ctypes
import os
import re
import select
import signal
import time
from pathlib import Path

import pytest

from harness import (
    FLASHCAST,
    Daemon,
    Subscriber,
    assert_counts_match,
    background,
    fio,
    fio_command,
    kernel_counts,
    loop_device,
    needs_root,
    queue_setting,
    run,
    wait_for,
)

pytestmark = needs_root

BUSY = "rw=randrw ioengine=io_uring iodepth=8 rate_iops=10000"


def metric(text, name):
    return sum(map(float, re.findall(rf"^{name}{{.*}} (\S+)$", text, re.M)))


def test_past_its_budget_it_predicts_a_sample_says_so_and_counts_everything(folder, loop):
    with Daemon(folder / "s", "--device", loop, config="cpu.budget = 0.001") as daemon, Subscriber(
        daemon.publish, "predict/", "outcome/", "summary/"
    ) as sub:
        wait_for(lambda: daemon.device(loop)["watched"])
        before, kernel_before = daemon.settled(loop), kernel_counts(loop)
        with background(*fio_command(loop, BUSY + " runtime=600 time_based")):
            wait_for(lambda: "were predicted; all were" in run(FLASHCAST, "status", "--control", daemon.control).stdout)
            time.sleep(2)
        after = daemon.settled(loop)
        assert_counts_match(before, after, kernel_before, kernel_counts(loop))
        assert "a sample is predicted" in daemon.log
        wait_for(lambda: daemon.device(loop)["summary"]["total"]["requests"] == 0)
        metrics = daemon.metrics()
        messages = sub.drain(0.1)

    def payloads(kind):
        return [payload for topic, payload in messages if topic.startswith(kind)]

    issued, left_out = (sum(after[key].values()) - sum(before[key].values()) for key in ("issued", "unpredicted"))
    ids = [request["id"] for batch in payloads("predict") for request in batch["requests"]]
    assert 1024 < len(ids) == issued - left_out < issued
    ended = [r["id"] for batch in payloads("outcome") for r in batch["requests"]]
    assert sorted(ended + [number for batch in payloads("outcome") for number in batch["unmatched"]]) == ids
    # The gaps in the IDs are the requests that were left out.
    assert ids[-1] + 1 - len(ids) == payloads("predict")[-1]["unpredicted"] > 0
    figures = [stats for each in payloads("summary") for stats in (each["total"], *each["operations"].values())]
    assert all(stats["predicted"]["p50_ns"] > 0 for stats in figures if stats["requests"])
    assert sum(summary["unpredicted"] for summary in payloads("summary")) == left_out
    measured = sum(after["completed"].values())
    assert sum(summary["total"]["requests"] for summary in payloads("summary")) == measured

    assert metric(metrics, "flashcast_requests_unpredicted_total") == left_out
    assert metric(metrics, "flashcast_request_latency_seconds_count") == measured
    assert metric(metrics, "flashcast_predicted_latency_seconds_count") == measured


def test_a_subscriber_ends_the_sampling_of_an_unwatched_device(folder, loop):
    with Daemon(folder / "s", "--device", loop, config="cpu.unwatched_budget = 0.001") as daemon:
        wait_for(lambda: fio(loop, BUSY + " io_size=64m") or any(daemon.settled(loop)["unpredicted"].values()))
        assert not daemon.device(loop)["watched"]
        with Subscriber(daemon.publish, f"predict.bin/{loop}/"):
            wait_for(lambda: daemon.device(loop)["watched"])
            before = daemon.settled(loop)
            fio(loop, BUSY + " io_size=64m")
            assert daemon.settled(loop)["unpredicted"] == before["unpredicted"]
        wait_for(lambda: not daemon.device(loop)["watched"])


@pytest.mark.parametrize("kind", ["forecast", "streams"])
def test_opening_a_shared_file_makes_that_device_alone_watched(folder, loop, kind):
    with loop_device(folder / "other.img") as other, Daemon(
        folder / "s", "--device", loop, "--device", other
    ) as daemon:
        assert not any(device["watched"] for device in daemon.status()["devices"].values())
        open(daemon.state / kind / loop).close()
        wait_for(lambda: daemon.device(loop)["watched"])
        assert not daemon.device(other)["watched"]


def rings_of(daemon):
    """Copies of the descriptors of its ring buffers."""
    pidfd_getfd, ring_buffer = 438, "map_type:\t27\n"
    with open(os.pidfd_open(daemon.process.pid)) as process:
        for about in Path(f"/proc/{daemon.process.pid}/fdinfo").iterdir():
            if ring_buffer in about.read_text():
                yield ctypes.CDLL(None).syscall(pidfd_getfd, process.fileno(), int(about.name), 0)


def test_an_unwatched_ring_signals_once_before_it_fills_and_not_for_a_few_requests(folder, loop):
    # Each holds 2,500 requests. That the daemon heeds the signal is a unit test of its workers.
    config = 'capture.ring_size = "256KiB"\ncpu.unwatched_budget = 1'
    with Daemon(folder / "s", "--device", loop, config=config) as daemon, select.epoll() as signals:
        daemon.settled(loop)
        daemon.process.send_signal(signal.SIGSTOP)
        wait_for(lambda: "\tT" in Path(f"/proc/{daemon.process.pid}/status").read_text())
        rings = list(rings_of(daemon))
        for ring in rings:
            signals.register(ring, select.EPOLLIN | select.EPOLLET)
        signals.poll(0)
        heard = []
        for requests in (10, 1000, 1000):
            fio(loop, f"rw=randread number_ios={requests}")
            heard.append(bool(signals.poll(0.5)))
        daemon.process.send_signal(signal.SIGCONT)
        for ring in rings:
            os.close(ring)
        assert heard == [False, True, False] and daemon.settled(loop)["dropped"] == 0


def test_busy_devices_end_up_on_different_threads_and_lose_nothing_by_moving(folder):
    with contextlib.ExitStack() as stack:
        loops = sorted(stack.enter_context(loop_device(folder / f"{i}.img")) for i in range(3))
        flags = [flag for loop in loops for flag in ("--device", loop)]
        config = 'capture.poll_interval = "50us"\ncpu.threads = 2'
        daemon = stack.enter_context(Daemon(folder / "s", *flags, config=config))
        if len(daemon.thread_seconds("pipelines")) < 2:
            pytest.skip("needs two processors")
        stack.enter_context(Subscriber(daemon.publish, "predict.bin/", rcvhwm=10))
        # They are dealt out in turn, so these two start on one thread.
        busy = loops[0], loops[2]
        before = {loop: (daemon.settled(loop), kernel_counts(loop)) for loop in busy}

        def threads_in_use():
            devices = daemon.status()["devices"]
            return len({devices[loop]["worker"] for loop in busy})

        assert threads_in_use() == 1
        job = "rw=randread ioengine=io_uring iodepth=8 rate_iops=50000 runtime=600 time_based"
        with background(*fio_command(":/dev/".join(busy), job)):
            wait_for(lambda: threads_in_use() == 2, "the devices to be spread")
        for loop, (status, kernel) in before.items():
            assert_counts_match(status, daemon.settled(loop), kernel, kernel_counts(loop))


def test_a_nearly_full_ring_is_caught_up_with_by_a_sample(folder, loop):
    # All is on one processor, whose ring holds 10,080 requests.
    with Daemon(folder / "s", "--device", loop, config='capture.ring_size = "1MiB"') as daemon, Subscriber(
        daemon.publish, "predict.bin/"
    ), queue_setting(loop, "rq_affinity", 2):
        wait_for(lambda: daemon.device(loop)["watched"])
        left_out = []
        for requests in (7000, 9800):
            daemon.process.send_signal(signal.SIGSTOP)
            fio(loop, f"rw=randread ioengine=io_uring iodepth=8 number_ios={requests} cpus_allowed=0")
            daemon.process.send_signal(signal.SIGCONT)
            after = daemon.settled(loop)
            left_out.append(after["unpredicted"]["read"])
        assert left_out[0] == after["dropped"] == 0
        assert 1000 < left_out[1] < 3000
