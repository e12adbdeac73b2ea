"""What the running daemon costs a host, and how soon it tells."""

import contextlib
import json
import re
import statistics
import subprocess
import time
from pathlib import Path

from cgroups import memory_cgroup
from figures import show
from harness import (
    BUILD,
    FLASHCAST,
    Daemon,
    assert_counts_match,
    background,
    fio,
    fio_command,
    kernel_counts,
    loop_device,
    loop_devices,
    mounted,
    run,
    wait_for,
)

FLAT_OUT = "rw=randrw ioengine=io_uring iodepth=32"


@contextlib.contextmanager
def loops_in_memory(folder, count, megabytes=256):
    with mounted("tmpfs", folder / "memory", "-t", "tmpfs") as memory, contextlib.ExitStack() as stack:
        loops = [stack.enter_context(loop_device(memory / f"{i}.img", megabytes=megabytes)) for i in range(count)]
        for loop in loops:
            fio(loop, "rw=write bs=1m")
        yield loops


def iops(loop, job, seconds):
    output = run(*fio_command(loop, f"{job} runtime={seconds} time_based"), "--output-format=json").stdout
    result = json.loads(output)["jobs"][0]
    return result["read"]["iops"] + result["write"]["iops"]


def paced(rate, seconds):
    # By size, since fio 3.33 can abort when a job with two rates runs out of time.
    return f"rw=randrw ioengine=io_uring iodepth=8 rate_iops={rate // 2} io_size={4096 * rate * seconds}"


def with_a_model(folder, loop, options=""):
    """The configuration that starts every device with a model of this one, under [model]."""
    with background(FLASHCAST, "record", folder / "t.fcr", "--device", loop, stderr=subprocess.DEVNULL):
        wait_for((folder / "t.fcr").exists)
        fio(loop, f"{paced(20_000, 2)} {options}")
    run(FLASHCAST, "train", folder / "t.fcr", "--output", folder / "first.model")
    return f'[model]\nstart_from = "{folder}/first.model"\n'


def meter(daemon, seconds):
    return BUILD / "bin/delay_meter", daemon.publish, seconds


def total(device, field):
    return sum(device[field].values())


@contextlib.contextmanager
def probe_statistics():
    """Has the kernel time every BPF program, which itself costs each run two readings of the clock."""
    switch = Path("/proc/sys/kernel/bpf_stats_enabled")
    before = switch.read_text()
    switch.write_text("1")
    try:
        yield
    finally:
        switch.write_text(before)


def probes_ns(pid, name=None):
    """The time that a process's BPF programs have run for, or the one of that name."""
    programs = {}
    for file in Path(f"/proc/{pid}/fdinfo").iterdir():
        with contextlib.suppress(FileNotFoundError):
            if found := re.search(r"prog_id:\s*(\d+).*run_time_ns:\s*(\d+)", file.read_text(), re.S):
                programs[found[1]] = int(found[2])
    if name:
        return programs[str(json.loads(run("bpftool", "--json", "prog", "show", "name", name).stdout)["id"])]
    return sum(programs.values())


def process_ns(pid):
    return sum(int((task / "schedstat").read_text().split()[0]) for task in Path(f"/proc/{pid}/task").iterdir())


def scaling(folder):
    """An unwatched daemon's own time at two loads, with all its threads; medians of 7 alternating runs of 3 s."""
    with loops_in_memory(folder, 1) as (loop,):
        with Daemon(folder / "s", "--device", loop, config=with_a_model(folder, loop)) as daemon:

            def share(rate):
                job = f"rw=randrw ioengine=io_uring iodepth=32 rate_iops={rate // 2} io_size={4096 * rate * 4}"
                with background(*fio_command(loop, job), stdout=subprocess.DEVNULL) as load:
                    time.sleep(1)  # Spends what it had saved up.
                    before, issued, start = process_ns(daemon.process.pid), kernel_counts(loop), time.monotonic_ns()
                    time.sleep(3)
                    spent, done = process_ns(daemon.process.pid) - before, kernel_counts(loop)
                    passed = time.monotonic_ns() - start
                    load.wait()
                return spent / passed, sum(done[op] - issued[op] for op in ("read", "write")) * 1e9 / passed

            rounds = [{rate: share(rate) for rate in (15_000, 150_000)} for _ in range(7)]
    medians = {rate: [statistics.median(each[rate][i] for each in rounds) for i in (0, 1)] for rate in rounds[0]}
    for spent, reached in medians.values():
        show(f"at {reached:.0f} IOPS", f"{spent:.2%} of a core", f"{spent / medians[15_000][0]:.2f} x the first")


def delay(folder):
    """From issue to a C++ subscriber holding the prediction, at 20,000 IOPS; medians of five runs of 4 s."""
    with loops_in_memory(folder, 1) as (loop,):
        model = with_a_model(folder, loop)
        for name, period in (("between retrains", "1h"), ("while retraining", "200ms")):
            with Daemon(folder / period, "--device", loop, "--retrain-every", period, config=model) as daemon:
                with background(*fio_command(loop, paced(20_000, 99)), stdout=subprocess.DEVNULL):
                    start = time.monotonic()
                    runs = [json.loads(run(*meter(daemon, 4)).stdout) for _ in range(5)]
                    retraining = sum(daemon.thread_seconds("retrainer")) / (time.monotonic() - start)
            middle = {key: statistics.median(each[key] for each in runs) for key in runs[0]}
            show(
                name,
                f"p99 {middle['p99_ns'] / 1e6:.2f} ms",
                f"limit 2; worst run {max(each['p99_ns'] for each in runs) / 1e6:.2f}; "
                f"p50 {middle['p50_ns'] / 1e6:.2f}; {middle['requests'] / 4:.0f} IOPS; "
                f"the retrainer had {retraining:.0%} of a core",
            )


def devices(folder):
    """64,000 IOPS over more and more loop devices, with every request predicted; medians of five runs of 2 s."""
    with loops_in_memory(folder, 32, megabytes=32) as loops:
        config = with_a_model(folder, loops[0]) + "[cpu]\nunwatched_budget = 1"

        def cost(count):
            flags = [flag for loop in loops[:count] for flag in ("--device", loop)]
            with Daemon(folder / "s", *flags, config=config) as daemon:
                targets = ":/dev/".join(loops[:count])
                fio(targets, paced(64_000, 1))
                before = daemon.status()["devices"]
                fio(targets, paced(64_000, 2))
                after = daemon.status()["devices"]
                shares = daemon.thread_seconds("pipelines")
            assert not any(device["dropped"] or total(device, "unpredicted") for device in after.values())
            seconds = sum(after[name]["cpu_seconds"] - before[name]["cpu_seconds"] for name in after)
            return seconds / sum(total(after[name], "issued") - total(before[name], "issued") for name in after), shares

        rounds = [{count: cost(count) for count in (1, 2, 8, 32)} for _ in range(5)]
        medians = {count: statistics.median(each[count][0] for each in rounds) for count in rounds[0]}
        for count, median in medians.items():
            shares = rounds[-1][count][1]
            spread = " and ".join(f"{share / sum(shares):.0%}" for share in shares)
            show(f"on {count}", f"{1e9 * median:.0f} ns", f"{median / medians[1]:.2f} x one device; threads: {spread}")


def budget(folder):
    """fio flat out for 10 s, with a subscriber to each request. The counts are checked against the kernel's."""
    with loops_in_memory(folder, 1) as (loop,):
        model = with_a_model(folder, loop)
        for share in (1, 0.1):
            with Daemon(folder / "s", "--device", loop, config=f"{model}[cpu]\nbudget = {share}") as daemon:
                with background(*meter(daemon, 60)):
                    iops(loop, FLAT_OUT, 3)  # Spends what it had saved up.
                    before, kernel_before, start = daemon.settled(loop), kernel_counts(loop), time.monotonic()
                    rate = iops(loop, FLAT_OUT, 10)
                    after, seconds = daemon.settled(loop), time.monotonic() - start
            assert_counts_match(before, after, kernel_before, kernel_counts(loop))
            left_out, issued = (total(after, key) - total(before, key) for key in ("unpredicted", "issued"))
            show(
                f"a budget of {share}",
                f"{(after['cpu_seconds'] - before['cpu_seconds']) / seconds:.2f} of a core",
                f"{1 - left_out / issued:.0%} predicted, at {rate:.0f} IOPS",
            )


def idle(folder):
    """A traced loop device that has a model, and no I/O for 30 s."""
    with loop_device(folder / "a.img") as loop, Daemon(
        folder / "s", "--device", loop, "--retrain-every", "2s"
    ) as daemon:
        job = "rw=randrw bsrange=4k-256k ioengine=io_uring iodepth=8 runtime=1 time_based"
        wait_for(lambda: fio(loop, job) or daemon.device(loop)["model_version"])
        time.sleep(8)
        before = daemon.status()["cpu_seconds"]
        time.sleep(30)
        show("CPU time", f"{(daemon.status()['cpu_seconds'] - before) / 30:.3%}", "of a core; limit 0.5%")


def many_disks(folder):
    """200 loop devices of 1 TB under the unit's 4 GiB, each with 30,000 requests, all of them learned from."""
    config = "retrain_every = '10s'\ncpu.unwatched_budget = 1\ndevices = {}"
    with loop_devices(folder, 200, megabytes=1 << 20) as disks, memory_cgroup(4096) as group, Daemon(
        folder / "s", config=config.format(disks), wrapper=group.enter
    ) as daemon:
        for disk in disks:
            reads = "rw=randread ioengine=libaio iodepth=16 number_ios=29500"
            fio(disk, reads, "rw=randwrite number_ios=500")
        tiers = [device["memory"] for device in daemon.status()["devices"].values()]
        (peak,) = [*group.folder.glob("memory.peak"), *group.folder.glob("memory.max_usage_in_bytes")]
        figure = f"{int(peak.read_text()) / 2**20:.0f} MiB"
        show("the cgroup's peak", figure, f"{tiers.count('full')} disks in full and {tiers.count('lean')} lean")
