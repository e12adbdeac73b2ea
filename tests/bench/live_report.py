"""What the running daemon costs a host, and how soon it tells."""

import contextlib
import json
import statistics
import subprocess
import time

from figures import show
from harness import (
    BUILD,
    FLASHCAST,
    Daemon,
    Subscriber,
    assert_counts_match,
    background,
    fio,
    fio_command,
    kernel_counts,
    loop_device,
    mounted,
    run,
    wait_for,
)

FLAT_OUT = "rw=randrw ioengine=io_uring iodepth=32"
ONE_AT_A_TIME = "rw=randread ioengine=psync"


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


def with_a_model(folder, loop):
    """The configuration that starts every device with a model of this one, under [model]."""
    with background(FLASHCAST, "record", folder / "t.fcr", "--device", loop, stderr=subprocess.DEVNULL):
        wait_for((folder / "t.fcr").exists)
        fio(loop, paced(20_000, 2))
    run(FLASHCAST, "train", folder / "t.fcr", "--output", folder / "first.model")
    return f'[model]\nstart_from = "{folder}/first.model"\n'


def meter(daemon, seconds):
    return BUILD / "bin/delay_meter", daemon.publish, seconds


def total(device, field):
    return sum(device[field].values())


def overhead(folder):
    """fio on a loop device in memory, beside biolatency; medians of 7 alternating runs of 2 s, each after 1 s more."""
    with loops_in_memory(folder, 1) as (loop,):
        model = with_a_model(folder, loop)

        def untraced(job):
            iops(loop, job, 1)
            return iops(loop, job, 2), None

        def biolatency(job):
            with background("stdbuf", "-oL", "biolatency", stdout=subprocess.PIPE) as tool:
                assert b"Tracing" in tool.stdout.readline()
                return untraced(job)

        def traced(job, config="", flags=(), watched=False):
            with Daemon(folder / "s", "--device", loop, *flags, config=model + config) as daemon:
                with Subscriber(daemon.publish, "summary/", "alert/", "streams/", "placement/"), (
                    background(*meter(daemon, 60)) if watched else contextlib.nullcontext()
                ):
                    wait_for(lambda: daemon.device(loop)["watched"] == watched)
                    return untraced(job)[0], daemon.device(loop)

        ways = {
            "biolatency": biolatency,
            "untraced": untraced,
            "the daemon": traced,
            "recording and retraining": lambda job: traced(job, '[record]\nmax_size = "64MiB"', ["--retrain-every=1s"]),
            "with a subscriber to each request": lambda job: traced(job, watched=True),
        }
        for title, job in (("32 deep", FLAT_OUT), ("one at a time", ONE_AT_A_TIME)):
            print(f" {title}")
            rounds = [{name: way(job) for name, way in ways.items()} for _ in range(7)]
            medians = {name: statistics.median(each[name][0] for each in rounds) for name in ways}
            for name, median in medians.items():
                rates, devices = zip(*(each[name] for each in rounds))
                beside = f"{median / medians['biolatency']:.2f} x biolatency; {min(rates):.0f} to {max(rates):.0f}"
                if devices[0]:
                    issued = sum(total(device, "issued") for device in devices)
                    beside += (
                        f"; {sum(device['dropped'] for device in devices)} dropped"
                        f"; {1 - sum(total(device, 'unpredicted') for device in devices) / issued:.0%} predicted"
                        f"; {1e9 * sum(device['cpu_seconds'] for device in devices) / issued:.0f} ns a request"
                    )
                show(name, f"{median:.0f} IOPS", beside)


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


def replica(folder):
    """4 KiB reads from two loop devices in memory, while one gets bursts of large writes."""
    bursts = (
        "rw=randwrite bs=1m ioengine=io_uring iodepth=16 iodepth_batch=16 thinktime=30ms "
        "thinktime_blocks=256 runtime=600 time_based"
    )
    with mounted("tmpfs", folder / "memory", "-t", "tmpfs") as images, loop_device(
        images / "a.img"
    ) as calm, loop_device(images / "b.img") as loaded, Daemon(
        folder / "s", "--device", calm, "--device", loaded, "--retrain-every", "5s"
    ) as daemon:
        for loop in (calm, loaded):
            fio(loop, "rw=write bs=1m")
        with background(*fio_command(loaded, bursts), stdout=subprocess.DEVNULL):
            example = [BUILD / "bin/pick_replica", f"/dev/{calm}", f"/dev/{loaded}"]
            run(*example, 3000, daemon.state)  # So that both have a model.
            table = run(*example, 8000, daemon.state).stdout
    rules = {name: (float(mean), float(p99)) for name, mean, p99 in map(str.split, table.splitlines()[1:])}
    for name, (mean, p99) in rules.items():
        show(name, f"{mean:.0f} us", f"{mean / rules['random'][0]:.2f} x random; p99 {p99:.0f} us")
