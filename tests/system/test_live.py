"""The real probes on loop devices."""

import collections
import errno
import json
import os
import signal
import struct
import subprocess
import time
from pathlib import Path

import pytest

from harness import (
    FLASHCAST,
    FLASHCASTD,
    OPS,
    UNPRIVILEGED,
    Daemon,
    Subscriber,
    assert_counts_match,
    background,
    fio,
    fio_command,
    kernel_counts,
    loop_device,
    mounted,
    needs_root,
    run,
    wait_for,
)
from steady import needs_fuse, steady_device

pytestmark = needs_root
SHORT_PAST = "alerts.least_past = '3s'"

MIXED = (
    "rw=randrw bsrange=4k-64k ioengine=io_uring iodepth=8 rate_iops=1500 runtime=3 time_based",
    "rw=randwrite fsync=4 rate_iops=200 runtime=3 time_based",
    "rw=randtrim bs=64k rate_iops=100 runtime=3 time_based",
)


def test_all_four_operations_are_predicted_counted_and_learned(folder, loop):
    with Daemon(folder / "s", "--device", loop, "--retrain-every", "1s") as daemon, Subscriber(
        daemon.publish, f"predict/{loop}/", f"outcome/{loop}/", "model/"
    ) as sub:
        assert sub.receive()[1]["model_version"] == 0
        before, kernel_before = daemon.settled(loop), kernel_counts(loop)
        fio(loop, *MIXED)
        wait_for(lambda: daemon.device(loop)["model_version"] > 0, "a model")
        fio(loop, "rw=randread number_ios=100")
        after = daemon.settled(loop)
        assert_counts_match(before, after, kernel_before, kernel_counts(loop))
        assert after["dropped"] == 0

        batches = collections.defaultdict(list)
        while sum(len(b["requests"]) + len(b["unmatched"]) for b in batches["outcome"]) < sum(
            after["issued"].values()
        ) - sum(before["issued"].values()):
            topic, payload = sub.receive()
            batches[topic.split("/")[0]].append(payload)

    requests = [r for batch in batches["predict"] for r in batch["requests"]]
    counted = collections.Counter(r["op"] for r in requests)
    assert counted == {op: after["issued"][op] - before["issued"][op] for op in OPS}
    assert min(counted[op] for op in OPS) > 50
    assert all(0 < r["predicted_ns"] <= r["p99_ns"] for r in requests)
    assert all(r["offset"] + r["size"] <= 64 << 20 for r in requests)
    ended = [r["id"] for batch in batches["outcome"] for r in batch["requests"]]
    ended += [number for batch in batches["outcome"] for number in batch["unmatched"]]
    assert sorted(ended) == [r["id"] for r in requests]
    assert batches["predict"][0]["predictor"] == "moving_average"
    assert batches["predict"][-1]["predictor"] == "boosted"
    # Kernel addresses have their top bit set.
    assert max(v for r in requests for v in r.values() if isinstance(v, int)) < 1 << 62


def test_latency_and_address_agree_with_the_caller(folder, loop):
    with Daemon(folder / "s", "--device", loop) as daemon, Subscriber(
        daemon.publish, "predict/", "outcome/", "model/"
    ) as sub:
        sub.receive()
        start = time.monotonic_ns()
        run("dd", f"if=/dev/{loop}", "of=/dev/null", "bs=12k", "skip=5", "count=20", "iflag=direct")
        end = time.monotonic_ns()
        daemon.settled(loop)
        seen = collections.defaultdict(dict)
        for _, payload in sub.drain():
            for request in payload.get("requests", []):
                seen[request["id"]].update(request)
    reads = [r for r in seen.values() if r["size"] == 12288]
    assert [r["offset"] for r in reads] == [12288 * (5 + i) for i in range(20)]
    # Each finished before dd sent the next.
    for read, next_ns in zip(reads, [r["time_ns"] for r in reads[1:]] + [end]):
        assert start < read["time_ns"] < read["time_ns"] + read.get("latency_ns", 1) <= next_ns


def test_an_overrun_ring_is_counted_exactly_and_the_queue_recovers(folder, loop):
    with Daemon(folder / "s", "--device", loop, config='capture.ring_size = "64KiB"') as daemon, Subscriber(
        daemon.publish, "outcome/"
    ) as sub:
        wait_for(lambda: daemon.device(loop)["watched"])
        before, kernel_before = daemon.settled(loop), kernel_counts(loop)
        daemon.process.send_signal(signal.SIGSTOP)
        fio(loop, "rw=randread ioengine=io_uring iodepth=32 number_ios=10000")
        daemon.process.send_signal(signal.SIGCONT)
        after = daemon.settled(loop)
        assert after["dropped_issues"] > 8000
        assert_counts_match(before, after, kernel_before, kernel_counts(loop))
        assert after["unpredicted"]["read"] >= after["dropped_issues"]
        # Every request that was predicted ends, also if the record of its completion was lost.
        ended = after["unpredicted"]["read"]
        while ended < after["issued"]["read"]:
            batch = sub.receive()[1]
            ended += len(batch["requests"]) + len(batch["unmatched"])
        assert after["issued"]["read"] == after["completed"]["read"] + after["unmatched"]
        daemon.wait_for_log("overran")

        fio(loop, "rw=randread number_ios=200 rate_iops=2000")
        assert daemon.settled(loop)["issued"]["read"] == after["issued"]["read"] + 200


def test_a_mount_point_resolves_to_its_disk_and_only_that_disk_is_traced(folder, loop):
    run("mkfs.ext4", "-q", f"/dev/{loop}")
    with mounted(f"/dev/{loop}", folder / "my mount") as point, loop_device(folder / "other.img") as other, Daemon(
        folder / "s", "--device", point, config='model.features = ["paper"]'
    ) as daemon:
        assert f"lies on {loop}" in daemon.log
        fio(other, "rw=randread number_ios=5000")
        run("dd", "if=/dev/zero", f"of={point}/file", "bs=1M", "count=3", "conv=fsync")
        device = daemon.settled(loop)
        assert list(daemon.status()["devices"]) == [loop]
        assert device["issued_bytes"]["write"] >= 3 << 20
        assert device["issued"]["read"] < 1000


def test_failed_requests_carry_their_errno(folder):
    with mounted("tmpfs", folder / "small", "-t", "tmpfs", "-o", "size=1m") as small, loop_device(
        small / "disk.img"
    ) as loop, Daemon(folder / "s", "--device", loop) as daemon, Subscriber(
        daemon.publish, "outcome/", "model/"
    ) as sub:
        sub.receive()
        for _ in range(3):
            run("dd", "if=/dev/zero", f"of=/dev/{loop}", "bs=4k", "oflag=direct", status=1)
        batch = sub.until(lambda b: any(r["error"] for r in b.get("requests", [])))
        assert {r["error"] for r in batch["requests"]} <= {0, errno.ENOSPC, errno.EIO}
        assert 1 <= daemon.settled(loop)["failed"]["write"] <= 3


def test_requests_are_charged_to_their_cgroup(folder, loop):
    version_1 = Path("/sys/fs/cgroup/blkio")
    root = version_1 if version_1.is_dir() else version_1.parent
    if root != version_1 and "io" not in (root / "cgroup.subtree_control").read_text().split():
        pytest.skip("the I/O controller is off")
    group = root / f'flashcast "test" {os.getpid()}'
    group.mkdir()
    try:
        with Daemon(folder / "s", "--device", loop) as daemon, Subscriber(
            daemon.publish, "summary/"
        ) as sub, background(
            *fio_command(loop, "rw=randread rate_iops=500 runtime=60 time_based"),
            stdout=subprocess.DEVNULL,
            preexec_fn=lambda: (group / "cgroup.procs").write_text("0"),
        ):
            summary = sub.until(lambda s: f"/{group.name}" in s["cgroups"])
            assert summary["cgroups"][f"/{group.name}"]["requests"] > 0
            wait_for(lambda: group.name in run(FLASHCAST, "top", "--state-dir", daemon.state).stdout)
    finally:
        group.rmdir()


def test_a_model_follows_its_drive_to_another_name(folder):
    links = [folder / "first", folder / "second"]

    def attach(link, name):
        link.unlink(missing_ok=True)
        link.symlink_to(f"/dev/{name}")
        wait_for(lambda: name in daemon.status()["devices"], f"{name} to be traced")

    config = f"devices = {json.dumps([str(link) for link in links])}\nretrain_every = '500ms'"
    with Daemon(folder / "s", config=config) as daemon:
        assert "waiting for" in daemon.status()["problems"][0]
        with loop_device(folder / "a.img") as name:
            attach(links[0], name)
            fio(name, *MIXED)
            wait_for(lambda: daemon.device(name)["model_version"] > 0, "a model")
        wait_for(lambda: not daemon.status()["devices"], "the drive to go")

        with loop_device(folder / "b.img") as stranger, loop_device(folder / "a.img") as renamed:
            assert renamed != name
            attach(links[0], stranger)
            attach(links[1], renamed)
            assert daemon.device(stranger)["model_version"] == 0
            assert daemon.device(renamed)["model_version"] > 0


def test_a_reload_changes_the_devices(folder, loop):
    with loop_device(folder / "other.img") as other, Daemon(folder / "s", config=f"devices = ['{loop}']") as daemon:
        assert daemon.reload(f"devices = ['{loop}', '{other}']\nexclude_devices = '{loop}'")
        assert list(daemon.status()["devices"]) == [other]
        fio(other, "rw=randread number_ios=100")
        assert daemon.settled(other)["issued"]["read"] >= 100


@needs_fuse
@pytest.mark.parametrize("batched", [False, True])
def test_a_load_that_only_deepens_its_queue_raises_no_alert(folder, batched):
    with steady_device(folder) as (loop, _), Daemon(
        folder / "s", "--device", loop, config=SHORT_PAST
    ) as daemon, Subscriber(daemon.publish, "summary/") as sub:
        for depth, seconds in ((1, 6), (8, 6), (96, 7)):
            batches = f"iodepth_batch={depth} iodepth_batch_complete={depth}" if batched else ""
            fio(loop, f"rw=randread bs=64k ioengine=io_uring iodepth={depth} {batches} runtime={seconds} time_based")
        assert daemon.device(loop)["reference_classes"] >= 3
        assert "slow drive" not in daemon.log
        medians = [s["total"]["measured"]["p50_ns"] for _, s in sub.drain(0) if s["total"]["iops"]]
        growth = medians[-2] / medians[2] if batched else max(medians) / min(medians)
        assert growth > (5 if batched else 1.2), "the deeper queue made no difference to latency"


@needs_fuse
def test_the_same_device_does_raise_an_alert_when_it_slows_down_but_only_with_a_past(folder):
    with steady_device(folder) as drive, Daemon(folder / "new", "--device", loop := drive.name) as new:
        load = fio_command(loop, "rw=randread bs=64k runtime=600 time_based")
        with Daemon(folder / "s", "--device", loop, config=SHORT_PAST) as daemon:
            with background(*load, stdout=subprocess.DEVNULL):
                time.sleep(8)
                assert "slow drive" not in daemon.log
                drive.slow_down()
                daemon.wait_for_log("slow drive")
                time.sleep(2)
        assert "slow drive" not in new.log


def test_two_capabilities_are_enough_and_a_missing_one_is_named(folder, loop):
    def only(*capabilities):
        return ["setpriv", "--inh-caps=-all", "--bounding-set=" + ",+".join(["-all", *capabilities])]

    with Daemon(folder / "s", "--device", loop, wrapper=only("bpf", "perfmon")) as daemon:
        fio(loop, "rw=randread number_ios=50")
        assert daemon.settled(loop)["issued"]["read"] >= 50
    command = [FLASHCASTD, "--device", loop, "--state-dir", folder / "s"]
    assert "needs CAP_PERFMON," in run(*only("bpf"), *command, status=1).stderr
    assert "CAP_BPF and CAP_PERFMON" in run(*UNPRIVILEGED, *command, status=1).stderr


def test_doctor_loads_the_probes_and_describes_the_drive(folder, loop):
    report = json.loads(run(FLASHCAST, "doctor", "--device", loop, "--json").stdout)
    findings = {(f["subject"], f["check"]): f for f in report["findings"]}
    assert findings["kernel", "probes"]["level"] == "ok"
    assert findings[loop, "identity"]["detail"] == f"file:{folder}/disk.img"

    iostats = Path(f"/sys/block/{loop}/queue/iostats")
    iostats.write_text("0")
    try:
        assert f"to mend: echo 1 > {iostats}" in run(FLASHCAST, "doctor", "--device", loop).stdout
    finally:
        iostats.write_text("1")


def test_a_hung_drive_is_forecast_as_slow_and_its_requests_end_when_it_is_dropped(folder, loop):
    run("mkfs.ext4", "-q", f"/dev/{loop}")
    with mounted(f"/dev/{loop}", folder / "m") as point, loop_device(point / "inner.img", megabytes=8) as inner, Daemon(
        folder / "s", config=f"devices = ['{inner}']"
    ) as daemon, Subscriber(daemon.publish, "outcome/") as sub:

        def expected_read_ns():
            return struct.unpack_from("<f", (daemon.state / "forecast" / inner).read_bytes(), 64)[0]

        fio(inner, "rw=randread number_ios=200")
        daemon.settled(inner)
        wait_for(lambda: 0 < expected_read_ns() < 1e8)
        run("fsfreeze", "--freeze", point)
        with subprocess.Popen(["dd", "if=/dev/zero", f"of=/dev/{inner}", "bs=4k", "count=1", "oflag=direct"]):
            try:
                wait_for(lambda: "stopped answering" in str(daemon.device(inner)["problems"]))
                assert expected_read_ns() > 10e9
                sub.drain(0)
                assert daemon.reload(f"devices = ['{loop}']")
                assert len(sub.receive()[1]["unmatched"]) == 1
            finally:
                run("fsfreeze", "--unfreeze", point)


def test_a_configured_mount_point_is_waited_for_and_not_taken_for_its_parent(folder, loop):
    run("mkfs.ext4", "-q", f"/dev/{loop}")
    (folder / "m").mkdir()
    with Daemon(folder / "s", config=f"devices = ['{folder}/m']") as daemon:
        assert daemon.status()["devices"] == {}
        with mounted(f"/dev/{loop}", folder / "m"):
            assert wait_for(lambda: list(daemon.status()["devices"])) == [loop]
