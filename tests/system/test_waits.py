"""How long processes are blocked, with real probes on loop devices. The guests have the incidents that need one."""

import contextlib
import json
import os
import signal
import time
import urllib.error
import urllib.parse

import pytest

from cgroups import io_cgroup
from harness import (
    FLASHCAST,
    ROOT,
    Daemon,
    Subscriber,
    background,
    fio_command,
    flashcast_json,
    free_port,
    http_get,
    loop_device,
    mounted,
    needs_root,
    prometheus,
    run,
    wait_for,
)
from waiters import (
    behind_a_lock,
    blocked,
    check,
    check_discards,
    check_what_is_not_storage,
    laid_out,
    reading_directly,
    row_of,
    timed,
    victim,
)
from writers import MIB, MKFS, traced_file_system, who

pytestmark = needs_root


def held_back(loop, path, count=20):
    """Direct reads, in a cgroup that may make ten a second."""
    with io_cgroup() as group:
        group.throttle(loop, read_iops=10)
        return timed(reading_directly(path), count, cgroup=group), group.name


def test_a_limit_shows_in_every_view_and_outlasts_a_kill(folder):
    with traced_file_system(folder) as (daemon, loop, point), Subscriber(daemon.publish, "blocked/") as subscriber:
        timing, cgroup = held_back(loop, laid_out(point / "table"))
        rows = blocked(daemon)
        place = check(rows, timing, "cgroup_limit")
        row = row_of(rows, timing.pid)
        assert (place["file"], place["device"], row["cgroup"]) == (str(point / "table"), loop, cgroup)
        assert abs(row["started_unix_s"] - time.time()) < 60 and "pytest" in row["command"]
        assert [each["blocked_ns"] for each in rows] == sorted((each["blocked_ns"] for each in rows), reverse=True)

        text = " ".join(run(FLASHCAST, "blocked", "--control", daemon.control, "--limit", 1000).stdout.split())
        assert f" {timing.pid} " in text and "cgroup_limit" in text
        untraced = run(FLASHCAST, "blocked", "--control", daemon.control, "--from", "3h", "--to", "2h").stdout
        assert "None of that time was traced" in untraced
        assert "blocked, over 10 s" in run(FLASHCAST, "top", "--once", "--control", daemon.control).stdout
        series = f'flashcast_blocked_seconds_total{{cgroup="{cgroup}",reason="cgroup_limit"}} '
        seconds = float(daemon.metrics().split(series)[1].split()[0])
        assert seconds == pytest.approx(row["reasons"]["cgroup_limit"] / 1e9)

        published = 0
        while published < 0.999 * row["blocked_ns"]:
            topic, message = subscriber.receive()
            published += row_of(message["processes"], timing.pid)["blocked_ns"]
        assert topic == "blocked/host/" and published == pytest.approx(row["blocked_ns"])

        with_a_limit = blocked(daemon, "--limit", 1)
        assert len(with_a_limit) <= 2 and sum(each["blocked_ns"] for each in with_a_limit) >= row["blocked_ns"]
        wait_for(lambda: daemon.status()["unix_time"] > message["end_unix_s"] + 2)
        daemon.kill()
        for _ in range(2):  # From the log, and then from the saved file.
            with Daemon(daemon.state, "--device", loop) as again:
                assert row_of(blocked(again), timing.pid) == row


def test_waits_far_shorter_than_a_millisecond_add_up(folder):
    with traced_file_system(folder) as (daemon, loop, point):
        timing = timed(reading_directly(laid_out(point / "table"), 256 << 10), 10000)
        row = row_of(blocked(daemon), timing.pid)
    # A wake-up's own way to the processor is in neither figure, and here it is a good part of each call.
    assert 0.5 * timing.asleep_ns < row["blocked_ns"] < timing.calls_ns
    assert row["reasons"]["read"] > 0.95 * row["blocked_ns"] and sum(row["histogram"]) < 11000


@pytest.mark.parametrize("kind", ["ext4", "xfs"])
def test_a_lock_has_its_holder(folder, kind):
    with traced_file_system(folder, kind) as (daemon, loop, point), io_cgroup() as group:
        group.throttle(loop, write_bps=4 * MIB)
        timing, holder = behind_a_lock(point / "shared", loop, 12, group)
        assert check(blocked(daemon), timing, "lock")["holder"]["pid"] == holder


def test_a_wait_that_began_before_the_daemon_counts_from_its_start(folder, loop):
    with io_cgroup() as group:
        group.throttle(loop, read_bps=4096)
        with victim(reading_directly(f"/dev/{loop}", MIB), cgroup=group) as (go, timing):
            go()
            started = time.monotonic()
            try:
                with Daemon(folder / "s", "--device", loop) as daemon:
                    wait_for(lambda: row_of(blocked(daemon), timing.pid)["blocked_ns"] > 1e9)
                    row = row_of(blocked(daemon), timing.pid)
            finally:
                group.throttle(loop, read_bps=1 << 40)
    assert row["blocked_ns"] < 1e9 * (time.monotonic() - started) and sum(row["histogram"]) == 0
    assert [row["places"][0][key] for key in ("reason", "file", "device")] == ["cgroup_limit", "[raw device]", loop]


def test_what_is_not_storage_is_left_out(folder):
    with traced_file_system(folder) as (daemon, loop, point):
        check_what_is_not_storage(daemon, point)


@pytest.mark.parametrize("engine", ["libaio", "io_uring", "psync"])
def test_asynchronous_requests_stand_in_with_their_own_times(folder, loop, engine):
    with Daemon(folder / "s", "--device", loop) as daemon:
        with background(*fio_command(loop, f"rw=randread ioengine={engine} iodepth=8 number_ios=8000")) as job:
            assert job.wait() == 0
        daemon.settled(loop)
        row, requests = row_of(blocked(daemon), job.pid), who(daemon, loop, "process")["fio"]
    total_ns = requests["reads"] * (requests["mean_latency_ns"] + requests["mean_wait_ns"])
    assert row["asynchronous_ns"] == pytest.approx(0 if engine == "psync" else total_ns, rel=0.05)
    assert row["reasons"]["read"] >= row["asynchronous_ns"]


@pytest.mark.parametrize("kind", ["ext4", "xfs"])
def test_discards_count_for_who_freed_the_space(folder, kind):
    with loop_device(folder / "disk.img", megabytes=400) as loop:
        run(*MKFS[kind], f"/dev/{loop}")
        with mounted(f"/dev/{loop}", folder / "m", "-o", "discard") as point:
            with Daemon(folder / "s", "--device", loop) as daemon:
                check_discards(daemon, loop, point)
                assert "discarded" in run(FLASHCAST, "who", "--control", daemon.control).stdout
                run("fstrim", point)
                daemon.settled(loop)
                assert who(daemon, loop, "process")["fstrim"]["discarded_bytes"] > 100 * MIB


@pytest.mark.parametrize("by_daemon", [False, True])
def test_a_recording_keeps_the_waits(folder, by_daemon):
    config = 'record.max_size = "16MiB"' if by_daemon else ""
    with traced_file_system(folder, config=config) as (daemon, loop, point):
        table, recording = laid_out(point / "table"), folder / "run.fcr"
        if by_daemon:
            timing, _ = held_back(loop, table)
            recording = daemon.device(loop)["recording"]["folder"]
            live = row_of(blocked(daemon), timing.pid)
            wait_for(lambda: row_of(flashcast_json("blocked", recording)["processes"], timing.pid) == live)
        else:
            with background(FLASHCAST, "record", recording, "--device", loop) as recorder:
                wait_for(lambda: recording.exists() and recording.stat().st_size > 0)
                timing, _ = held_back(loop, table)
                recorder.send_signal(signal.SIGINT)
                assert recorder.wait() == 0
    rows = flashcast_json("blocked", recording)["processes"]
    assert check(rows, timing, "cgroup_limit")["file"] == str(table)
    run(FLASHCAST, "convert", recording, folder / "copy.fcr")
    assert flashcast_json("blocked", folder / "copy.fcr")["processes"] == rows
    joined = 2 * (folder / "copy.fcr").read_bytes()
    assert flashcast_json("blocked", "-", input=joined)["processes"] == rows
    assert flashcast_json("blocked", recording, "--from", "1h")["processes"] == []
    run(FLASHCAST, "convert", recording, folder / "requests.csv")
    assert "has no waits" in run(FLASHCAST, "blocked", folder / "requests.csv", status=1).stderr


def test_prometheus_answers_the_dashboards_queries(folder):
    panels = json.loads((ROOT / "docs/monitoring/dashboard.json").read_text())["panels"]
    queries = [target["expr"] for panel in panels for target in panel["targets"] if "blocked_" in target["expr"]]
    with traced_file_system(folder) as (daemon, loop, point), prometheus(folder, [daemon.metrics_address]) as url:
        table = laid_out(point / "table")

        def shows_a_limit(query):
            _, cgroup = held_back(loop, table)
            plain = urllib.parse.quote(query.replace("$instance", ".*").replace("$__rate_interval", "1m"))
            with contextlib.suppress(urllib.error.URLError):
                results = json.loads(http_get(f"{url}/api/v1/query?query={plain}"))["data"]["result"]
                return any({"cgroup_limit", cgroup} & set(result["metric"].values()) for result in results)

        assert len(queries) == 2
        for query in queries:
            wait_for(lambda: shows_a_limit(query), query)
        run("promtool", "check", "metrics", input=daemon.metrics())


def test_watch_follows_them(folder):
    with traced_file_system(folder) as (daemon, loop, point), open(folder / "seen", "w") as seen:
        table = laid_out(point / "table")
        with background(FLASHCAST, "watch", "blocked", "--publish", daemon.publish, stdout=seen):
            wait_for(lambda: held_back(loop, table) and "at its cgroup's limit" in (folder / "seen").read_text())


def test_over_tcp_there_are_only_cgroups(folder):
    address = f"tcp://127.0.0.1:{free_port()}"
    with traced_file_system(folder, flags=["--control", address]) as (daemon, loop, point):
        timing, cgroup = held_back(loop, laid_out(point / "table"), 5)
        answer = flashcast_json("blocked", "--control", address)
        for view in ("pid", "directory"):
            assert "private" in run(FLASHCAST, "who", "--control", address, "--by", view, status=1).stderr
    (row,) = [row for row in answer["processes"] if row["cgroup"] == cgroup]
    assert row["reasons"]["cgroup_limit"] > 0 and (row["process"], row["pid"], row["command"]) == (None, None, None)
    assert not [word for word in ("victim", "table", "pytest") if word in json.dumps(answer)]


def test_it_can_be_switched_off(folder, loop):
    with Daemon(folder / "s", "--device", loop, config="waits.enabled = false") as daemon:
        refusal = run(FLASHCAST, "blocked", "--control", daemon.control, status=1).stderr
        assert "waits are not measured, because they are switched off" in refusal
        assert daemon.status()["collectors"]["waits"]["state"] == "off"
        assert "blocked" not in run(FLASHCAST, "top", "--once", "--control", daemon.control).stdout
    assert not os.path.exists(folder / "s/host")
