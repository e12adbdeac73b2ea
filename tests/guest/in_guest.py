"""Runs inside a guest, whose drives are all emulated. test_kernels.py starts it."""

import errno
import json
import mmap
import os
import re
import signal
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

from emulated import KINDS, SCSI_DEBUG, named, only_in_a_guest
from harness import (
    FLASHCAST,
    OPS,
    Daemon,
    Subscriber,
    assert_counts_match,
    background,
    converted,
    fio,
    fio_command,
    kernel_counts,
    mounted,
    paths,
    queue_setting,
    run,
    wait_for,
)

MIXED = (
    "rw=randrw bsrange=4k-64k ioengine=libaio iodepth=8 number_ios=600",
    "rw=randwrite fsync=4 number_ios=100",
    "rw=randtrim bs=64k number_ios=50",
)

pytestmark = only_in_a_guest
WHOLE = "cpu.unwatched_budget = 1\n"  # Every request is reported.
FUA = 1 << 2  # In request_flags.


@pytest.fixture(scope="module")
def daemon():
    """With no device named, and only the service's two capabilities."""
    wait_for(lambda: all(named(kind) for kind in KINDS))
    wrapper = ["prlimit", f"--memlock={1 << 30}", "setpriv", "--inh-caps=-all", "--bounding-set=-all,+bpf,+perfmon"]
    with tempfile.TemporaryDirectory() as folder, Daemon(
        Path(folder) / "s", config="retrain_every = '1h'\nmodel.trees = 16", wrapper=wrapper
    ) as running:
        yield running


def counted_exactly(daemon, disk, action, tries=3):
    """Returns how the device's status grew."""
    before, kernel_before = daemon.settled(disk), kernel_counts(*paths(disk))
    skipped = daemon.status()["skipped_events"]
    action()
    after = daemon.settled(disk)
    try:
        assert_counts_match(before, after, kernel_before, kernel_counts(*paths(disk)))
    except AssertionError:
        # Linux 7 withholds events while both copies of a probe are preempted. That must be counted, and rare.
        if tries == 1 or daemon.status()["skipped_events"] == skipped:
            raise
        return counted_exactly(daemon, disk, action, tries - 1)
    # The only completions that go missing are those that interrupted the probe, and are counted.
    assert after["unmatched"] - before["unmatched"] <= daemon.status()["skipped_events"] - skipped
    assert after["dropped"] == 0
    return {op: after["issued"][op] - before["issued"][op] for op in after["issued"]}


def test_every_physical_disk_is_traced_and_no_hidden_one(daemon):
    halves = named("halves")[:-1]
    assert set(daemon.status()["devices"]) == {*map(named, KINDS), f"{halves}1", f"{halves}2", "vda"}


@pytest.mark.parametrize("kind", ["plain", "large", "multipath", "scsi"])
def test_counts_equal_the_kernels(daemon, kind):
    disk = named(kind)
    if kind == "multipath":
        assert len(paths(disk)) == 2
        Path(f"/sys/block/{disk}/device/iopolicy").write_text("round-robin")
    assert min(counted_exactly(daemon, disk, lambda: fio(disk, *MIXED)).values()) >= 20
    assert all(kernel_counts(path)["read"] > 50 for path in paths(disk))


@pytest.mark.parametrize("kind", ["multipath", "scsi"])
def test_the_live_queue_fills_and_empties_with_every_kind_of_request(daemon, kind):
    """A reader of the forecast page holds a lease, and the page's count is that of the probes' lanes."""
    disk = named(kind)
    path = daemon.state / "forecast" / disk
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 64, prot=mmap.PROT_READ) as page:
        wait_for(lambda: daemon.device(disk)["forecast"]["live"])
        endless = [re.sub(r"number_ios=\d+", "time_based runtime=1h", job) for job in MIXED]
        with background(*fio_command(disk, *endless), stdout=subprocess.DEVNULL):
            before = daemon.device(disk)["completed"]
            wait_for(lambda: all(daemon.device(disk)["completed"][op] >= before[op] + 20 for op in OPS))
            wait_for(lambda: 0 < int.from_bytes(page[12:16], "little") <= 12, "a queue")
        daemon.settled(disk)
        wait_for(lambda: page[12:16] == bytes(4), "an empty queue")


def test_offsets_are_bytes_on_4_kib_blocks(daemon):
    disk = named("large")
    assert Path(f"/sys/block/{disk}/queue/logical_block_size").read_text() == "4096\n"
    with Subscriber(daemon.publish, f"predict/{disk}/", f"model/{disk}/") as sub:
        sub.receive()
        run("dd", f"if=/dev/{disk}", "of=/dev/null", "bs=8k", "skip=3", "count=1", "iflag=direct")
        (request,) = sub.until(lambda payload: "requests" in payload)["requests"]
    assert (request["offset"], request["size"]) == (3 * 8192, 8192)


def test_a_journal_on_device_mapper_on_partitions(daemon, folder):
    disks = sorted([named("plain"), "sda"])
    parts = [f"/dev/{disks[0]}p1", "/dev/sda1"]
    for disk in disks:
        run("sfdisk", "--quiet", "--wipe=always", f"/dev/{disk}", input="2048,32768\n")
    run("dmsetup", "create", "--noudevsync", "both", input=f"0 32768 striped 2 128 {parts[0]} 0 {parts[1]} 0\n")
    try:
        run("dmsetup", "mknodes")
        run("mkfs.ext4", "-q", "-F", "-E", "lazy_itable_init=0,lazy_journal_init=0", "/dev/mapper/both")

        def use_file_system():
            with mounted("/dev/mapper/both", folder / "m") as point:
                for given, expected in ((parts[1], ["sda"]), ("both", disks), (point, disks)):
                    with Daemon(folder / "s", "--device", given) as other:
                        assert sorted(other.status()["devices"]) == expected
                        assert f"{given} lies on" in other.log
                # Journal commits are flush sequences.
                run("dd", "if=/dev/zero", f"of={point}/file", "bs=16k", "count=100", "oflag=sync")

        assert counted_exactly(daemon, disks[0], use_file_system)["sync"] >= 100
    finally:
        run("dmsetup", "remove", "--noudevsync", "both")


def test_requeued_requests_count_once(daemon):
    (SCSI_DEBUG / "opts").write_text("0x8000")  # The host is busy for every n-th command.
    (SCSI_DEBUG / "every_nth").write_text("20")
    try:
        counted_exactly(daemon, "sda", lambda: fio("sda", "rw=randread number_ios=200"))
    finally:
        (SCSI_DEBUG / "every_nth").write_text("0")
        (SCSI_DEBUG / "opts").write_text("0")
    assert daemon.device("sda")["requeued"] >= 5


def test_passthrough_commands_are_counted_apart(daemon):
    # Not against the kernel's statistics, since Linux 5.10 counts these as reads.
    before = daemon.settled("sda")
    run("sg_turs", "-n", 7, "/dev/sda")
    after = daemon.settled("sda")
    assert (after["issued"], after["other_commands"]) == (before["issued"], before["other_commands"] + 7)


def test_failed_requests_are_kept_out_of_training(folder):
    (SCSI_DEBUG / "opts").write_text("2")  # Sector 0x1234 cannot be read.
    try:
        with Daemon(
            folder / "s", "--device", "sda", config="retrain_every = '1h'\nmodel.trees = 4"
        ) as daemon, Subscriber(daemon.publish, "outcome/", "model/") as sub:
            sub.receive()
            fio("sda", "rw=randread number_ios=600 offset=8m")
            for _ in range(10):
                subprocess.run(
                    ["dd", "if=/dev/sda", "of=/dev/null", "bs=512", f"skip={0x1234}", "count=1", "iflag=direct"],
                    capture_output=True,
                )
            device = daemon.settled("sda")
            errors = [r["error"] for _, batch in sub.drain() for r in batch.get("requests", []) if r["error"]]
            assert errors == [errno.ENODATA] * 10 and device["failed"]["read"] == 10

            assert daemon.reload("retrain_every = '100ms'\nmodel.trees = 4")
            last = wait_for(lambda: daemon.device("sda")["model"].get("last_retrain"))
            assert last["trained_rows"] + last["held_out_rows"] == device["completed"]["read"] - 10
    finally:
        (SCSI_DEBUG / "opts").write_text("0")


def test_an_overrun_is_counted_to_the_event(folder):
    disk = named("plain")
    with Daemon(folder / "s", "--device", disk, config=WHOLE + "capture.ring_size = '64KiB'") as daemon:
        daemon.process.send_signal(signal.SIGSTOP)
        fio(disk, "rw=randread ioengine=libaio iodepth=16 number_ios=4000")
        daemon.process.send_signal(signal.SIGCONT)
        device = daemon.settled(disk)
        # A completion that interrupts the probe is withheld by the kernel, and counted for all disks together.
        skipped = daemon.status()["skipped_events"]
    assert device["issued"]["read"] == 4000 == device["completed"]["read"] + device["unmatched"]
    assert device["unmatched"] <= skipped and device["unpredicted"]["read"] >= device["dropped_issues"] > 0
    # Two rings hold what was not dropped: from 1,024 issues of 64 bytes, to twice 1,638 completions of 40.
    assert 1023 <= 2 * 4000 - device["unmatched"] - device["dropped"] <= 2 * 1638


def test_tags_that_are_shared_across_queues_take_one_table_and_are_all_found_there(folder):
    def maps(name):
        return [each for each in json.loads(run("bpftool", "-j", "map").stdout) if each.get("name") == name]

    others = len(maps("flashcast_table"))
    with queue_setting("sda", "scheduler", "mq-deadline"), queue_setting("sda", "nr_requests", 2048):
        with Daemon(folder / "s", "--device", "sda") as daemon:
            job = "rw=randrw ioengine=libaio iodepth=8 number_ios=60 cpus_allowed="
            jobs = [f"{job}{cpu}" for cpu in range(os.cpu_count())]
            counted_exactly(daemon, "sda", lambda: fio("sda", *jobs))
            assert len(maps("flashcast_table")) == others + 1
            # In fc_counters, `overflowed` is the eleventh word.
            rows = json.loads(run("bpftool", "-j", "map", "dump", "id", maps("flashcast_count")[-1]["id"]).stdout)
            assert {byte for row in rows for byte in row["value"][80:88]} == {"0x00"}


@pytest.mark.parametrize("scheduler", ["none", "mq-deadline"])
def test_counts_stay_exact_and_events_in_order_across_queues_and_runs(folder, scheduler):
    disk, processors = named("plain"), os.cpu_count()
    (path,) = paths(disk)
    assert len(list(Path(f"/sys/block/{path}/mq").iterdir())) == processors
    job = f"rw=randrw ioengine=libaio iodepth=4 number_ios={2400 // processors}"
    jobs = [f"{job} cpus_allowed={cpu}" for cpu in range(processors)]
    Path(f"/sys/block/{path}/queue/scheduler").write_text(scheduler)
    try:
        # With so small a ring, the probes end a run whenever the daemon is held up.
        with Daemon(folder / "s", "--device", disk, config="capture.ring_size = '64KiB'") as daemon:

            def while_held_up():
                daemon.process.send_signal(signal.SIGSTOP)
                fio(disk, *jobs, "rw=randwrite fsync=4 number_ios=40", "rw=randread number_ios=1000 cpus_allowed=0")
                daemon.process.send_signal(signal.SIGCONT)

            counted_exactly(daemon, disk, while_held_up)
            assert sum(daemon.device(disk)["unpredicted"].values()) > 0

        with Daemon(folder / "t", "--device", disk) as daemon:
            messages = []

            def while_a_subscriber_comes_and_goes():
                endless = [re.sub(r"number_ios=\d+", "time_based runtime=900", job) for job in jobs]
                with background(*fio_command(disk, *endless), stdout=subprocess.DEVNULL):
                    for _ in range(2):
                        with Subscriber(daemon.publish, "predict/", "outcome/") as sub:
                            messages.append([sub.receive()[1] for _ in range(60)])
                        wait_for(lambda: not daemon.device(disk)["watched"])

            counted_exactly(daemon, disk, while_a_subscriber_comes_and_goes)
            skipped = daemon.status()["skipped_events"]
    finally:
        Path(f"/sys/block/{path}/queue/scheduler").write_text("none")
    for visit in messages:
        times = [request["time_ns"] for batch in visit if "predictor" in batch for request in batch["requests"]]
        assert times == sorted(times) and len(set(times)) > 0.9 * len(times) > 20
    # A completion that came before its issue, or after the tag's next use, would leave its request unmatched.
    assert sum(len(batch.get("unmatched", [])) for visit in messages for batch in visit) <= skipped


def test_a_replugged_drive_gets_its_model_back_under_another_name(daemon):
    assert daemon.reload("retrain_every = '500ms'\nmodel.trees = 16")
    disk = named("large")
    # The retrainer takes only idle time, so leave it some.
    wait_for(lambda: fio(disk, *MIXED) or time.sleep(3) or daemon.device(disk)["model_version"] > 0, "a model")
    assert daemon.reload("retrain_every = '1h'\nmodel.trees = 16")
    identity = daemon.device(disk)["identity"]

    slots = {
        kind: re.findall(r"0000:\w\w:\w\w\.\w", str(Path(f"/sys/block/{paths(named(kind))[0]}").resolve()))[-1]
        for kind in ("plain", "large")
    }
    names = {kind: named(kind) for kind in slots}
    for slot in slots.values():
        Path("/sys/bus/pci/drivers/nvme/unbind").write_text(slot)
    wait_for(lambda: not set(names.values()) & set(daemon.status()["devices"]), "the drives to go")
    # The one that had the higher number comes back first, and so takes the lower.
    for kind in sorted(slots, key=names.get, reverse=True):
        Path("/sys/bus/pci/drivers/nvme/bind").write_text(slots[kind])
        wait_for(lambda: named(kind) in daemon.status()["devices"], "the drive to come back")

    renamed = named("large")
    assert renamed != disk
    assert daemon.device(renamed)["identity"] == identity
    assert daemon.device(renamed)["model_version"] > 0
    assert counted_exactly(daemon, renamed, lambda: fio(renamed, *MIXED))["read"] > 0


def test_a_slow_sync_is_measured_and_not_taken_for_lost(daemon):
    fio("sda", "rw=write number_ios=1")  # Or the sync returns at once.
    daemon.settled("sda")
    (SCSI_DEBUG / "delay").write_text("50")  # For a sync, that is in twentieths of a second.
    try:
        with Subscriber(daemon.publish, "outcome/sda/", "model/sda/") as sub, open("/dev/sda", "rb") as disk:
            sub.receive()
            os.fsync(disk.fileno())
            outcome = sub.until(lambda payload: "requests" in payload)
    finally:
        (SCSI_DEBUG / "delay").write_text("0")
    assert outcome["unmatched"] == [] and outcome["requests"][0]["latency_ns"] > 2e9


def test_four_tracers_see_the_same_requests(folder):
    disk = named("scsi")  # QEMU's NVMe drives do their I/O on hidden disks, which blktrace cannot open.
    tracing = Path("/sys/kernel/tracing/instances/own")
    major, minor = map(int, Path(f"/sys/block/{disk}/dev").read_text().split(":"))
    run("mount", "-t", "debugfs", "debugfs", "/sys/kernel/debug")
    run("mount", "-t", "tracefs", "tracefs", "/sys/kernel/tracing")
    tracing.mkdir()
    (tracing / "trace_clock").write_text("mono")
    for event in ("issue", "complete", "requeue"):
        (tracing / f"events/block/block_rq_{event}/filter").write_text(f"dev == {major << 20 | minor}")
        (tracing / f"events/block/block_rq_{event}/enable").write_text("1")

    with background(
        FLASHCAST, "record", folder / "own.fcr", "--device", disk, stderr=subprocess.PIPE
    ) as record, background("blktrace", "-d", f"/dev/{disk}", "-D", folder, "-o", "set", stdout=subprocess.DEVNULL):
        assert b"recording" in record.stderr.readline()
        wait_for(lambda: (folder / "set.blktrace.1").exists())
        time.sleep(2)
        # Apart, so that no two identical requests are in flight, which only our probes can tell apart.
        fio(
            disk,
            "rw=rw bsrange=4k-32k ioengine=libaio iodepth=8 size=8m cpus_allowed=0",
            "rw=randwrite fsync=4 number_ios=100 offset=16m size=8m cpus_allowed=1",
            "rw=randtrim bs=64k number_ios=50 offset=32m",
        )
        run("dd", "if=/dev/zero", f"of=/dev/{disk}", "bs=4k", "count=20", "oflag=direct,dsync")
        time.sleep(2)  # blktrace reads its buffers only now and then.
    (folder / "ftrace.txt").write_text((tracing / "trace").read_text())
    tracing.rmdir()
    (folder / "blkparse.txt").write_text(run("blkparse", "-D", folder, "-i", "set").stdout)
    assert all((folder / f"set.blktrace.{cpu}").stat().st_size > 0 for cpu in (0, 1))

    def requests(name):
        rows = converted(folder / name)
        return sorted(rows, key=lambda r: (r["op"], int(r["offset"]), int(r["size"]), int(r["time_ns"])))

    def column(rows, *names):
        return [[row[name] for name in names] for row in rows]

    everything = requests("own.fcr")
    assert len(everything) > 200 and {row["op"] for row in everything} == set(OPS)
    without_fua = [row for row in everything if not int(row["request_flags"]) & FUA]
    assert len(everything) - len(without_fua) == 20
    # Linux 7.3 takes the FUA bit for one of the zone commands, which it keeps from a blktrace that speaks version 1.
    blktrace_sees_fua = " WFS " in (folder / "blkparse.txt").read_text()
    assert column(requests("set.blktrace.0"), "time_ns", "latency_ns") == column(
        requests("blkparse.txt"), "time_ns", "latency_ns"
    )
    for name in ("set.blktrace.0", "blkparse.txt", "ftrace.txt"):
        theirs = requests(name)
        own = everything if blktrace_sees_fua or name == "ftrace.txt" else without_fua
        assert column(theirs, "op", "offset", "size") == column(own, "op", "offset", "size"), name
        assert [r["request_flags"] for r in theirs if r["op"] != "sync"] == [
            r["request_flags"] for r in own if r["op"] != "sync"
        ], name
        assert all(row["latency_ns"] for row in theirs)
        # Each tracer reads the clock at a slightly different moment.
        differences = [
            abs(int(a["latency_ns"]) / int(b["latency_ns"]) - 1) for a, b in zip(theirs, own) if b["latency_ns"]
        ]
        assert statistics.median(differences) < 0.1, name
