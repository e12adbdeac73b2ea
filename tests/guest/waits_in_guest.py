"""Real incidents, against the victim's own timing of its calls. test_kernels.py starts it."""

import contextlib
import itertools
import os
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from cgroups import io_cgroup
from emulated import changed, named, only_in_a_guest
from harness import Daemon, background, flashcast_json, kernel_counts, mounted, paths, run, wait_for
from spells import running_as
from waiters import (
    behind_a_lock,
    blocked,
    check,
    check_discards,
    check_what_is_not_storage,
    laid_out,
    overwriting,
    reading_directly,
    row_of,
    timed,
    victim,
)
from writers import MIB, MKFS

pytestmark = only_in_a_guest


@pytest.fixture(scope="module")
def daemon():
    """With only the service's two capabilities."""
    wait_for(lambda: named("slow") and named("fast"))
    wrapper = ["setpriv", "--inh-caps=-all", "--bounding-set=-all,+bpf,+perfmon"]
    with tempfile.TemporaryDirectory() as folder, Daemon(
        Path(folder) / "s", "--device", named("slow"), "--device", named("fast"), wrapper=wrapper
    ) as running:
        assert [running.status()["collectors"][name]["why_not"] for name in ("waits", "deletions")] == ["", ""]
        yield running


@pytest.fixture(scope="module", params=["ext4", "xfs", "btrfs"])
def host(request, daemon):
    """The `slow` drive takes 4 MiB of writes and 50 reads a second."""
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        points = {}
        for name in ("slow", "fast"):
            run(*MKFS[request.param], f"/dev/{named(name)}")
            options = ["-o", "discard"] * (name == "fast")
            points[name] = stack.enter_context(mounted(f"/dev/{named(name)}", Path(folder) / name, *options))
        yield SimpleNamespace(kind=request.param, **points)


def episode_of(daemon, pid):
    def ended():
        episodes = flashcast_json("explain", "--control", daemon.control)["episodes"]
        own = [each for each in episodes if each["victims"][0]["pid"] == pid]
        return [] if any(each["ongoing"] for each in own) else own

    return max(wait_for(ended, "an episode"), key=lambda each: each["harm_ns"])


def test_a_freeze_shows_while_it_lasts(daemon, host):
    log = laid_out(host.fast / "frozen.log")
    with victim(overwriting(log)) as (go, timing):
        run("fsfreeze", "--freeze", host.fast)
        try:
            go()
            wait_for(lambda: row_of(blocked(daemon), timing.pid)["reasons"].get("freeze", 0) > 2e9)
        finally:
            run("fsfreeze", "--unfreeze", host.fast)
    rows = blocked(daemon)
    place = check(rows, timing, "freeze", host.kind)
    assert (place["file"], place["device"], place["holder"]["process"]) == (str(log), named("fast"), "fsfreeze")
    episode = episode_of(daemon, timing.pid)
    assert (episode["cause"], episode["device"]) == ("freeze", named("fast"))
    assert episode["culprits"][0]["command"].startswith("fsfreeze --freeze")
    assert episode["harm_ns"] == pytest.approx(timing.calls_ns, rel=0.15)
    assert row_of(rows, timing.pid)["longest_ns"] > 2e9 and sum(row_of(rows, timing.pid)["histogram"][5:]) == 1


def test_a_cgroups_limit(daemon, host):
    with io_cgroup() as group:
        group.throttle(named("fast"), write_bps=64 << 10)
        log = host.fast / "limited.log"
        timing = timed(overwriting(log, 32 << 10, syncs=True), 6, cgroup=group)
        rows = blocked(daemon)
    assert check(rows, timing, "cgroup_limit", host.kind)["file"] == str(log)
    assert row_of(rows, timing.pid)["cgroup"] == group.name


def test_the_dirty_limit(daemon, host):
    def appending():
        fd, data = os.open(host.slow / "bulk", os.O_WRONLY | os.O_CREAT), b"x" * MIB
        return lambda: os.write(fd, data)

    # To set the one in bytes clears the ratio.
    with changed(Path("/proc/sys/vm/dirty_ratio"), 20):
        Path("/proc/sys/vm/dirty_bytes").write_text(str(4 * MIB))
        timing = timed(appending, 20)
    run("sync", "--file-system", host.slow)
    assert check(blocked(daemon), timing, "dirty_limit", host.kind)["file"] == str(host.slow / "bulk")


def test_a_neighbours_commit(daemon, host):
    def committing():
        fd, modes = os.open(log, os.O_WRONLY), itertools.cycle([0o600, 0o644])
        return lambda: (os.fchmod(fd, next(modes)), os.fsync(fd))

    log, disk = laid_out(host.slow / "journalled.log", 4096), named("slow")
    before = kernel_counts(*paths(disk))["write_sectors"]
    with victim(committing, 3) as (go, timing), background(
        "dd", "if=/dev/zero", f"of={host.slow}/neighbour", "bs=1M", "count=16", "conv=fsync", "status=none"
    ) as neighbour:
        wait_for(lambda: kernel_counts(*paths(disk))["write_sectors"] > before + 256, "the neighbour to write")
        go()
        assert neighbour.wait() == 0
    holder = check(blocked(daemon), timing, "journal", host.kind)["holder"]
    assert holder["pid"] == neighbour.pid and holder["command"].startswith("dd if=/dev/zero")


@pytest.mark.parametrize("host", ["ext4", "xfs"], indirect=True)
def test_the_advised_line_limits_a_buffered_writer(daemon, host):
    def commit_steadily():
        commit = overwriting(log, syncs=True)()
        while True:
            commit()
            time.sleep(0.05)

    def blocked_beside_a_copy():
        """As a share of its time. The limit makes the copy last longer."""
        start, before = time.monotonic_ns(), row_of(blocked(daemon), pid)["blocked_ns"]
        run(*group.enter, "dd", "if=/dev/zero", f"of={host.slow}/copy", "bs=1M", "count=12", "conv=fsync")
        return (row_of(blocked(daemon), pid)["blocked_ns"] - before) / (time.monotonic_ns() - start)

    log = laid_out(host.slow / "steady.log", 4096)
    with io_cgroup() as group, running_as("logger", commit_steadily) as (pid,):
        time.sleep(8)
        unlimited = blocked_beside_a_copy()
        episode = episode_of(daemon, pid)
        assert episode["cause"] == "load" and episode["culprits"][0]["process"] == "dd", episode
        run("sh", "-c", episode["advice_command"].replace("sudo ", ""))
        assert "wbps=1000000 " in (group.folder / "io.max").read_text()
        limited = blocked_beside_a_copy()
    print(f"waits|{host.kind}|advice|{unlimited:.2f}|{limited:.2f}|")
    assert limited < unlimited


def test_an_inodes_lock(daemon, host):
    if host.kind == "btrfs":  # With checksums, a direct write may become a buffered one, which lets the lock go.
        (host.slow / "shared").touch()
        run("chattr", "+C", host.slow / "shared")
    timing, holder = behind_a_lock(host.slow / "shared", named("slow"), 12)
    place = check(blocked(daemon), timing, "lock", host.kind)
    assert (place["file"], place["holder"]["pid"]) == (str(host.slow / "shared"), holder)
    run("sync", "--file-system", host.slow)


def test_a_slow_drive_is_not_taken_for_a_limit_that_is_never_reached(daemon, host):
    table = laid_out(host.slow / "table")
    calls = {
        "read": (reading_directly(table), 100),
        "write": (overwriting(table, MIB, flags=os.O_DIRECT), 8),
        "sync": (overwriting(table, MIB, syncs=True), 8),
    }
    if host.kind == "btrfs":
        del calls["sync"]  # Each one writes its log too, and so has no single right reason.
    for reason, (call, count) in calls.items():
        with io_cgroup() as group:
            group.throttle(named("slow"), read_bps=1 << 30, write_bps=1 << 30)
            timing = timed(call, count, cgroup=group)
        assert check(blocked(daemon), timing, reason, host.kind)["file"] == str(table)


def test_what_is_not_storage_is_left_out(daemon, host):
    check_what_is_not_storage(daemon, host.fast)


@pytest.mark.parametrize("host", ["ext4", "xfs"], indirect=True)
def test_discards_count_for_who_freed_the_space(daemon, host):
    check_discards(daemon, named("fast"), host.fast, 16)
