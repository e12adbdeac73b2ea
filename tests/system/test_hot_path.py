"""The probes' short cuts, none of which may change an answer."""

import contextlib
import ctypes
import fcntl
import json
import mmap
import os
import signal
import struct
import subprocess
import time
from pathlib import Path

import pytest

from cgroups import io_cgroup
from harness import FLASHCAST, Daemon, assert_counts_match, background, converted, fio, fio_command, flashcast_json
from harness import kernel_counts, loop_device, needs_root, queue_setting, run, wait_for
from steady import needs_fuse, steady_device

pytestmark = needs_root

FLAT_OUT = "rw=randrw ioengine=io_uring iodepth=32"


def who(daemon, loop, view):
    rows = flashcast_json("who", "--by", view, "--control", daemon.control)["devices"][loop]
    return {row["name"]: row for row in rows}


@pytest.mark.parametrize("standby", ["false", "true"])
def test_a_heavy_source_and_a_light_one_on_its_processor_are_both_exact(folder, loop, standby):
    with Daemon(folder / "s", "--device", loop, config=f"capture.standby = {standby}") as daemon, io_cgroup() as group:
        before, kernel_before = daemon.settled(loop), kernel_counts(loop)
        heavy = fio_command(loop, f"{FLAT_OUT} io_size={4096 * 300_000} cpus_allowed=0")
        light = ["taskset", "1", "dd", f"if=/dev/{loop}", "of=/dev/null", "bs=12k", "count=7", "iflag=direct"]
        turns = 0
        with background(*heavy, "--output-format=json", stdout=subprocess.PIPE) as load:
            while load.poll() is None:
                run(*group.enter, *light)
                turns += 1
                daemon.status()  # Each empties the probes' tables in the midst of the load.
            done = json.loads(load.stdout.read())["jobs"][0]
        after = daemon.settled(loop)
        by_process, by_cgroup = who(daemon, loop, "process"), who(daemon, loop, "cgroup")
    assert_counts_match(before, after, kernel_before, kernel_counts(loop))
    for row in (by_process["dd"], by_cgroup[group.name]):
        assert (row["reads"], row["read_bytes"]) == (7 * turns, 7 * turns * 12288)
    assert by_process["fio"]["read_bytes"] == done["read"]["io_bytes"]
    assert by_process["fio"]["written_bytes"] == done["write"]["io_bytes"]
    assert sum(row["requests"] for row in by_process.values()) == sum(after["issued"].values())


def submit_in_bursts(loop, bursts, reads, computes_at):
    """Sends each burst's reads one by one without waiting, and returns the mean time in the call."""
    io_setup, io_destroy, io_getevents, io_submit = 206, 207, 208, 209
    syscall, context = ctypes.CDLL(None).syscall, ctypes.c_ulong()
    device, page = os.open(f"/dev/{loop}", os.O_RDONLY | os.O_DIRECT), mmap.mmap(-1, 4096)
    buffer = ctypes.addressof(ctypes.c_char.from_buffer(page))
    read = ctypes.create_string_buffer(struct.pack("QIIHhIQQq16x", 0, 0, 0, 0, 0, device, buffer, 4096, 0))
    one, events = ctypes.byref(ctypes.pointer(read)), ctypes.create_string_buffer(32 * reads)
    assert syscall(io_setup, reads, ctypes.byref(context)) == 0
    spent = 0
    for _ in range(bursts):
        for number in range(reads):
            until = time.monotonic() + (0.002 if number == computes_at else 0)
            while time.monotonic() < until:
                pass
            start = time.monotonic_ns()
            syscall(io_submit, context, 1, one)
            spent += time.monotonic_ns() - start
        assert syscall(io_getevents, context, reads, reads, events, None) == reads
    syscall(io_destroy, context)
    os.close(device)
    return spent / (bursts * reads)


@needs_fuse
@pytest.mark.parametrize("reads, computes_at, least", [(101, None, 0.6), (90, 70, 0)])
def test_a_fast_tasks_wait_is_its_sleep_for_a_free_request_and_not_its_own_pauses(folder, reads, computes_at, least):
    with steady_device(folder) as (loop, _), Daemon(folder / "s", "--device", loop) as daemon:
        with queue_setting(loop, "scheduler", "none"), queue_setting(loop, "nr_requests", 100):
            in_the_call = submit_in_bursts(loop, 10, reads, computes_at)
        daemon.settled(loop)
        row = max(who(daemon, loop, "process").values(), key=lambda each: each["reads"])
    print(row, in_the_call)
    assert least <= row["mean_wait_ns"] / in_the_call <= 1.1


def test_large_requests_that_were_never_reported_are_in_the_working_set_or_counted_as_missing(folder):
    def working_set(name, config, meanwhile):
        with Daemon(folder / name, "--device", loop, "--retrain-every", "200ms", config=config) as daemon:
            with meanwhile(daemon):
                fio(loop, "rw=randread bsrange=4k-256k ioengine=libaio iodepth=4 number_ios=3000 io_size=9g")
            daemon.settled(loop)
            time.sleep(1.5)
            workloads = wait_for(lambda: daemon.device(loop).get("placement", {}).get("workloads"))
            skipped = daemon.metrics().split("\nflashcast_working_set_skipped_pages_total")[1].split()[1]
        return max(each["size_gb"] for each in workloads.values()), int(skipped) * 4096 / 1e9

    @contextlib.contextmanager
    def runs_used_up(daemon):
        # These touch only one page.
        with background(*fio_command(loop, "rw=read size=4k ioengine=psync runtime=600 time_based")):
            wait_for(lambda: daemon.device(loop)["unpredicted"]["read"] > 10_000)
            yield

    @contextlib.contextmanager
    def stopped(daemon):
        daemon.process.send_signal(signal.SIGSTOP)
        yield
        daemon.process.send_signal(signal.SIGCONT)

    with loop_device(folder / "large.img", megabytes=16384) as loop:
        whole, _ = working_set("a", "cpu.unwatched_budget = 1", contextlib.nullcontext)
        assert whole == pytest.approx(3000 * 130 * 1024 / 1e9, rel=0.1)
        sampled, skipped = working_set("b", "cpu.unwatched_budget = 0.001", runs_used_up)
        assert (sampled, skipped) == (pytest.approx(whole, rel=0.002), 0)
        sampled, skipped = working_set("c", "capture.ring_size = '64KiB'", stopped)
        assert skipped > whole / 2 and sampled + skipped == pytest.approx(whole, rel=0.06)


def test_status_and_metrics_say_which_collectors_run(folder, loop):
    with Daemon(folder / "s", "--device", loop, config="sources.enabled = false") as daemon:
        states = {name: each["state"] for name, each in daemon.status()["collectors"].items()}
        ups = [line for line in daemon.metrics().splitlines() if line.startswith("flashcast_collector_up")]
    off = dict.fromkeys(("sources", "read_ages", "deletions", "waits"), "off")
    assert states == {"requests": "working", "volumes": "working", **off}
    assert ups == [f'flashcast_collector_up{{collector="{name}"}} 1' for name in ("requests", "volumes")]


@contextlib.contextmanager
def own_loop_number(number):
    """A loop device that exists only meanwhile, so that the kernel hands its queue's number on."""
    add, remove = 0x4C80, 0x4C81

    def removed():
        with contextlib.suppress(OSError):  # It is busy for a moment after it is detached.
            return fcntl.ioctl(control, remove, number) >= 0

    with open("/dev/loop-control") as control:
        fcntl.ioctl(control, add, number)
        try:
            yield f"loop{number}"
        finally:
            wait_for(removed)


@contextlib.contextmanager
def attached(loop, image):
    image.write_bytes(bytes(1 << 20))
    run("losetup", f"/dev/{loop}", image)
    try:
        yield
    finally:
        run("losetup", "--detach", f"/dev/{loop}")


def test_a_new_disk_that_takes_a_traced_ones_queue_number_is_not_mistaken_for_it(folder):
    first = 2000 + os.getpid() % 1000 * 2
    assert not Path(f"/sys/block/loop{first}").exists()
    with contextlib.ExitStack() as until_replaced:
        traced = until_replaced.enter_context(own_loop_number(first))
        until_replaced.enter_context(attached(traced, folder / "a.img"))
        command = [FLASHCAST, "record", folder / "t.fcr", "--device", traced]
        # Unlike the daemon, this goes on following a disk that has gone.
        with background(*command, stderr=subprocess.PIPE) as recorder:
            assert b"recording" in recorder.stderr.readline()
            fio(traced, "rw=read bs=8k number_ios=10")
            until_replaced.close()
            time.sleep(0.5)  # The kernel frees the number a moment later.
            with own_loop_number(first + 1) as other, attached(other, folder / "b.img"):
                fio(other, "rw=read bs=12k number_ios=20")
    sizes = [row["size"] for row in converted(folder / "t.fcr")]
    assert (sizes.count("8192"), sizes.count("12288")) == (10, 0)
