"""`explain` on a simulated drive of a set speed, with real probes."""

import json
import random
import re
import time
import urllib.parse

import pytest

import incidents
from cgroups import io_cgroup
from harness import FLASHCAST, ROOT, Daemon, Subscriber, flashcast_json, http_get, needs_root, prometheus, run, wait_for
from spells import read_steadily, running_as
from steady import needs_fuse, steady_device
from victims import make_cluster, running_postgres
from writers import MIB, file_system

pytestmark = [needs_root, needs_fuse]


def episodes_of(daemon):
    return flashcast_json("explain", "--control", daemon.control)["episodes"]


@pytest.mark.parametrize("basis", ["waits", "latency"])
def test_a_neighbour_is_named_on_the_socket_but_not_in_the_journal(folder, basis):
    config = f"waits.enabled = {str(basis == 'waits').lower()}"
    with steady_device(folder) as (loop, _), Daemon(folder / "s", "--device", loop, config=config) as daemon:
        reading = read_steadily, f"/dev/{loop}", 64 * MIB, 0
        with Subscriber(daemon.publish, "episode") as ends, Subscriber(daemon.publish, "onset/") as starts:
            with running_as("victim", *reading) as (victim,):
                time.sleep(6)
                with running_as("neighbour", *reading, count=12) as neighbours:
                    onset = starts.until(lambda payload: payload["ongoing"])
                    time.sleep(2)
                    wait_for(lambda: "neighbour" in json.dumps(episodes_of(daemon)))
                    assert f'flashcast_episode_ongoing{{device="{loop}"}} 1' in daemon.metrics()
                # A subscriber to the released topic gets only those that have ended.
                episode = ends.until(lambda payload: payload["culprits"] or payload["ongoing"])
        assert [episode[key] for key in ("cause", "device", "ongoing", "basis")] == ["load", loop, False, basis]
        assert onset["start_unix_s"] <= episode["start_unix_s"]
        assert episode["victims"][0]["pid"] == victim and episode["culprits"][0]["pid"] in neighbours
        warnings = flashcast_json("explain", "--control", daemon.control)["warnings"]
        assert any("waits are not measured" in warning for warning in warnings) == (basis == "latency")
        assert "added load" in daemon.log and "neighbour" not in daemon.log
        now = run(FLASHCAST, "top", "--once", "--control", daemon.control).stdout
        assert "added load" in " ".join(now.split()) and "history, a second a column" in now
        ago = f"{time.time() - episode['start_unix_s'] + 1:.0f}s"
        earlier = run(FLASHCAST, "top", "--once", "--ago", ago, "--control", daemon.control).stdout
        assert "as it was at" in earlier and "victim" in earlier and "neighbour" not in earlier
        second = daemon.device(loop)["summary"]["unix_time"]
        wait_for(lambda: daemon.device(loop)["summary"]["unix_time"] > second + 1.5, "the log to be written")
        daemon.kill()
        with Daemon(folder / "s", "--device", loop) as again:
            assert [each["message"] for each in episodes_of(again)].count(episode["message"]) == 1


def test_the_advised_limit_helps_and_a_recording_and_prometheus_tell_the_same(folder):
    config = "record.max_size = '16MiB'"
    with steady_device(folder, 2000, 20_000, 1500) as drive, io_cgroup() as group:
        with Daemon(folder / "s", "--device", drive.name, config=config) as daemon, prometheus(
            folder, [daemon.metrics_address]
        ) as url, running_as("victim", read_steadily, f"/dev/{drive.name}", 64 * MIB, 0.01) as (victim,):

            def ended(cause):
                return [each for each in episodes_of(daemon) if each["cause"] == cause and not each["ongoing"]]

            def reads_beside_a_job():
                before = daemon.device(drive.name)["completed"]["read"]
                job = ["fio", "--name=job", f"--filename=/dev/{drive.name}", "--rw=write", "--bs=256k", "--direct=1"]
                run(*group.enter, *job, "--ioengine=libaio", "--iodepth=8", "--runtime=4", "--time_based")
                return daemon.device(drive.name)["completed"]["read"] - before

            time.sleep(7)
            unlimited = reads_beside_a_job()
            line = wait_for(lambda: ended("load"))[0]["advice_command"]
            assert line.endswith(f"{group.name}/io.max")
            drive.stall()
            stall = max(wait_for(lambda: ended("stall")), key=lambda each: each["harm_ns"])
            assert stall["victims"][0]["pid"] == victim and not stall["culprits"] and stall["longest_ns"] > 1e9
            live = [each for each in episodes_of(daemon) if not each["ongoing"] and each["harm_ns"] > 1e9]
            group.throttle(drive.name, write_bps=int(re.search(r"wbps=(\d+)", line)[1]))
            assert reads_beside_a_job() > 2 * unlimited

            (annotation,) = json.loads((ROOT / "docs/monitoring/dashboard.json").read_text())["annotations"]["list"]
            query = urllib.parse.urlencode({"query": re.sub(r"\$\w+", ".*", annotation["expr"])})
            wait_for(lambda: '"cause":"stall"' in http_get(f"{url}/api/v1/query?{query}"))
            lost = re.search(r'episode_lost_seconds_total{.*cause="load"} (.*)', daemon.metrics())[1]
            assert float(lost) >= ended("load")[0]["harm_ns"] / 1.001e9
            recording = daemon.device(drive.name)["recording"]["folder"]
            run(FLASHCAST, "explain", "--control", daemon.control, "--report", folder / "live.html")

    answer = flashcast_json("explain", recording, "--report", folder / "recorded.html")
    assert all("Blocked time" in (folder / f"{name}.html").read_text() for name in ("live", "recorded"))
    assert not any("no waits" in warning for warning in answer["warnings"]) and len(live) >= 2
    for episode in live:
        (same,) = [each for each in answer["episodes"] if abs(each["start_unix_s"] - episode["start_unix_s"]) < 0.5]
        assert abs(same["end_unix_s"] - episode["end_unix_s"]) < 0.5 and same["cause"] == episode["cause"]
        assert same["harm_ns"] == pytest.approx(episode["harm_ns"], rel=0.05)
        assert [each["pid"] for each in same["culprits"]] == [each["pid"] for each in episode["culprits"]]


def test_postgresqls_checkpointer_is_told_from_its_victims(folder):
    folder.chmod(0o755)
    cluster = make_cluster(folder / "cluster", 1)
    with steady_device(folder, 500, 15_000, keeps_data=True) as drive:
        with file_system("ext4", f"/dev/{drive.name}", folder / "m") as point:
            with running_postgres(point / "db", cluster) as server:
                scene = incidents.Scene(random.Random(1), drive.name, point, cluster, server)
                trial = incidents.play(incidents.checkpoint, scene, Daemon(folder / "s", "--device", drive.name), 60)
    worst = max(trial["episodes"], key=lambda each: each["harm_ns"])
    assert incidents.judge(trial, trial["episodes"])["named"], trial
    assert "postgres: checkpointer" in worst["message"] and worst["advice_command"] == ""
