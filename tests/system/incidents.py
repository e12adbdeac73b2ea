"""Seeded incidents beside a real application, and how `explain` does on them. Guests use them too.

An incident is a generator. It prepares, yields, does its harm, and then yields the PIDs that may be blamed for it.
"""

import contextlib
import os
import time
from dataclasses import dataclass

from harness import background, flashcast_json, run
from spells import running_as, sync_often
from victims import Log, Postgres, running_etcd, running_postgres
from writers import MIB

CALM_SECONDS = 10
SETTLING_SECONDS = 4.5


@dataclass
class Scene:
    rng: object
    disk: str
    point: object
    cluster: object  # To copy.
    victim: object = None
    drive: object = None  # If it is a steady device.
    cgroup: object = None  # The victim's.


def pid_of_run(*command):
    with background(*command) as process:
        assert process.wait() == 0
    return process.pid


def checkpoint(scene):
    """The victim's own, or for etcd a neighbour's."""
    with contextlib.ExitStack() as stack:
        server = scene.victim
        if not isinstance(server, Postgres):
            server = stack.enter_context(running_postgres(scene.point / "neighbour", scene.cluster))
        rows = 1000 * scene.rng.randint(90, 180)
        server.sql(f"create table wide as select repeat('x', 1000) from generate_series(1, {rows})")
        server.sql("update wide set repeat = repeat('y', 1000)")
        run("sync", "--file-system", scene.point)
        yield
        server.sql("checkpoint")
        yield {int(server.sql("select pid from pg_stat_activity where backend_type = 'checkpointer'"))}


def buffered_copy(scene):
    """By `dd conv=fsync`, or by `cp`, which has ended before a `sync` sends its pages."""
    source = scene.point.parent / "to copy"
    with open(source, "wb") as file:
        file.truncate(scene.rng.randint(400, 900) * MIB)
    yield
    if scene.rng.random() < 0.5:
        yield {pid_of_run("dd", f"if={source}", f"of={scene.point}/copy", "bs=1M", "conv=fsync", "status=none")}
    pid = pid_of_run("cp", "--sparse=never", source, scene.point / "copy")
    run("sync", scene.point / "copy")
    yield {pid}


def second_copy(scene):
    """Another server of the victim's kind, which is loaded in bulk."""
    is_postgres, folder = isinstance(scene.victim, Postgres), scene.point / "second"
    with running_postgres(folder, scene.cluster) if is_postgres else running_etcd(folder) as server:
        run("sync", "--file-system", scene.point)
        yield
        if is_postgres:
            rows = f"select repeat('x', 1000) from generate_series(1, {1000 * scene.rng.randint(300, 500)})"
            backend = int(server.sql("select pg_backend_pid()", f"create table bulk as {rows}"))
            yield {backend, *server.pids()}
        put, end = server.putter(MIB), time.monotonic() + scene.rng.uniform(4, 7)
        while time.monotonic() < end:
            put()
        yield {server.pid}


def fsync_storm(scene):
    block, count = scene.rng.choice([4096, 16384, 65536]), scene.rng.randint(8, 24)
    yield
    with running_as("storm", sync_often, scene.point / "log", block, count=count) as pids:
        time.sleep(scene.rng.uniform(4, 7))
    yield set(pids)


def removal(scene):
    """On a mount with `discard`. The blocks are freed at the next commit, which is not forced."""
    run("dd", "if=/dev/zero", f"of={scene.point}/old", "bs=4M", f"count={scene.rng.randint(150, 300)}", "oflag=direct")
    run("sync", "--file-system", scene.point)
    yield
    pid = pid_of_run("rm", scene.point / "old")
    time.sleep(7)
    os.close(os.open(scene.point / "old", os.O_CREAT))
    run("sync", scene.point / "old")
    yield {pid}


def cgroup_limit(scene):
    yield
    scene.cgroup.throttle(scene.disk, write_iops=scene.rng.randint(10, 40))
    time.sleep(scene.rng.uniform(3, 7))
    scene.cgroup.throttle(scene.disk, write_iops=10**9)
    yield {None}


def freeze(scene):
    """Only for a guest."""
    yield
    pid = pid_of_run("fsfreeze", "--freeze", scene.point)
    try:
        time.sleep(scene.rng.uniform(2, 5))
    finally:
        run("fsfreeze", "--unfreeze", scene.point)
    yield {pid}


def slowed_drive(scene):
    yield
    scene.drive.slow_down()
    time.sleep(scene.rng.uniform(4, 8))
    scene.drive.slow_down()
    yield {None}


def stall(scene):
    yield
    time.sleep(scene.rng.random())
    scene.drive.stall()
    time.sleep(1)
    yield {None}


CAUSES = {
    checkpoint: "load",
    buffered_copy: "load",
    second_copy: "load",
    fsync_storm: "syncs",
    removal: "discards",
    cgroup_limit: "cgroup_limit",
    freeze: "freeze",
    slowed_drive: "drive",
    stall: "stall",
}


def explained(daemon, start):
    return flashcast_json("explain", "--control", daemon.control, "--from", start)["episodes"]


def play(incident, scene, watching, rate):
    """`watching` yields a daemon. Returns what is needed to judge the trial, as plain data."""
    clients = scene.rng.randint(1, 4)
    with contextlib.closing(incident(scene)) as steps:
        next(steps)
        with scene.victim.load(rate, clients) as calls, watching as daemon:
            time.sleep(CALM_SECONDS)
            start = time.time()
            pids = next(steps)
            time.sleep(SETTLING_SECONDS)
            end = time.time()
            episodes = explained(daemon, start - 1)
    log = Log(calls, (start - CALM_SECONDS + 2, start))
    return {
        "incident": incident.__name__,
        "cause": CAUSES[incident],
        "pids": list(pids),
        "clients": clients,
        "span": (start, end),
        "harm_starts": log.harm_starts(start, end),
        "lost": log.lost(start, end),
        "lost_by_clients": log.lost_by_clients(start, end),
        "episodes": episodes,
    }


def judge(trial, episodes):
    """The cause and the culprit are those of the worst episode, and the time lost is that of all."""
    if not episodes:
        return {"named": False, "started": False, "measured": False, "late": None, "ratio": 0}
    worst = max(episodes, key=lambda episode: episode["harm_ns"])
    pid = next((culprit["pid"] for culprit in worst["culprits"]), None)
    first = min(episode["start_unix_s"] for episode in episodes if episode["cause"] == worst["cause"])
    late = first - (trial["harm_starts"] or trial["span"][0])
    ratio = sum(episode["harm_ns"] for episode in episodes) / 1e9 / trial["lost"]
    return {
        "named": worst["cause"] == trial["cause"] and pid in trial["pids"],
        "started": abs(late) <= 2,
        "measured": abs(ratio - 1) <= 0.3,
        "late": late,
        "ratio": ratio,
    }
