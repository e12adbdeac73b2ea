"""The daemon's stream advice, and its delivery on loop devices."""

import json
import re
import signal
import struct
import time

import pytest

from harness import (
    BUILD,
    FLASHCAST,
    Daemon,
    Subscriber,
    background,
    fio,
    flashcast_json,
    loop_device,
    mounted,
    needs_root,
    run,
    wait_for,
    write_skewed_trace,
)
from tagged import HINTS, expected_bytes, hint_of, hinted, hot_and_cold_files, write_tagged

LOGS = ("rw=write bs=16k size=4m io_size=96m flow=3", "rw=write bs=16k offset=4m io_size=60m flow=1 exitall")
EAGER = "streams.cpu_budget = 1.0\nretrain_every = '1h'"


def looked_up(daemon, device, size):
    lines = run(BUILD / "bin/print_streams", device, size, daemon.state).stdout.splitlines()
    return [int(line.split()[1]) for line in lines]


def replay(folder, trace, **options):
    return Daemon(folder / "s", "--replay", trace, "--replay-speed", "max", "--retrain-every", "1h", **options)


def test_a_replay_is_advised_on_every_channel_and_the_advice_outlives_a_crash(folder):
    trace = write_skewed_trace(folder / "t.csv", 16384, 200_000, hot_share=0.7, logs=True)
    with replay(folder, trace) as daemon, Subscriber(daemon.publish, "streams/replay/") as sub:
        assert sub.until(lambda payload: payload["policy"] != "none")["schema"] == 1
        daemon.wait_for_log("the trace has ended")
        advice = daemon.device()["streams"]
        assert advice["expected_gain"] > 0.1
        assert advice["expected_gain"] == pytest.approx(
            1 - advice["simulated_waf"] / advice["simulated_waf_without"], abs=0.002
        )
        assert {c["policy"] for c in advice["candidates"]} == {"none", "source", "lifetime", "sfr", "mq"}
        assert f'flashcast_stream_policy_info{{device="replay",policy="{advice["policy"]}"}} 1' in daemon.metrics()
        for command in (["status"], ["top", "--once"]):
            shown = run(FLASHCAST, *command, "--control", daemon.control).stdout
            assert f"by {advice['policy']}; simulated write amplification" in shown
        assert all(looked_up(daemon, "replay", 64 << 20))
        time.sleep(1.2)  # The last change is saved at the next tick.
        wait_for(lambda: list(daemon.state.glob("drives/*/streams.state")))
        daemon.kill()

    write_skewed_trace(trace, 16384, 1, hot_share=0.9)
    with replay(folder, trace) as daemon:
        restored = daemon.device()["streams"]
        assert restored["policy"] != "none" and restored["drive_writes"] > 0.1
        assert all(looked_up(daemon, "replay", 64 << 20))
    assert looked_up(daemon, "replay", 64 << 20) == [0] * 16

    (state,) = daemon.state.glob("drives/*/streams.state")
    state.write_bytes(state.read_bytes()[:-9])
    with replay(folder, trace) as daemon:
        assert daemon.device()["streams"]["policy"] == "none"
        assert "streams.state.damaged-1" in daemon.log


def test_a_policy_can_be_held_to_or_turned_off(folder):
    trace = write_skewed_trace(folder / "t.csv", 16384, 5000, hot_share=0.1)
    with replay(folder, trace, config="[streams]\npolicy = 'SFR'\nparameters = ['decay_sec=7']\ncount = 4") as daemon:
        daemon.wait_for_log("the trace has ended")
        advice = daemon.device()["streams"]
        assert (advice["policy"], advice["parameters"]["decay_sec"], advice["streams"]) == ("sfr", 7, 4)
        assert set(looked_up(daemon, "replay", 64 << 20)) <= {1, 2, 3, 4}
    with replay(folder, trace, config="streams.policy = 'none'") as daemon:
        assert daemon.device()["streams"]["enabled"] is False
        assert not list(daemon.state.glob("streams/*"))


@needs_root
def test_the_trials_keep_to_their_budget_and_count_what_they_skip(folder, loop):
    with Daemon(folder / "s", "--device", loop, config="streams.cpu_budget = 0.0001") as daemon:
        fio(loop, "rw=randwrite ioengine=io_uring iodepth=32 io_size=400m")
        advice = daemon.settled(loop)["streams"]
        assert advice["skipped_pages"] > 10_000
        assert advice["drive_writes"] < 1


def learn(daemon, device, load, least_gain=None):
    """Without `least_gain`, the choice may be one on trust, which the next writes can withdraw."""

    def tried():
        before = daemon.device(device)["streams"]["drive_writes"]
        time.sleep(0.4)
        return daemon.device(device)["streams"]["drive_writes"] == before

    def chosen():
        # No faster than the trials, or on a slow machine every chunk has become hot by then.
        load()
        wait_for(tried)
        advice = daemon.device(device)["streams"]
        return advice["policy"] != "none" and (least_gain is None or advice["expected_gain"] > least_gain)

    wait_for(chosen, "a choice")


@needs_root
def test_files_get_the_hints_of_their_blocks_and_lose_them_with_the_advice(folder, loop):
    run("mkfs.ext4", "-q", "-O", "^has_journal", f"/dev/{loop}")
    with mounted(f"/dev/{loop}", folder / "m") as point:
        apply = ["streams", "apply", point, "--runtime-dir", folder / "s"]
        assert "no running daemon" in run(FLASHCAST, *apply, status=1).stderr
        (folder / "outside").write_text("x" * 8192)
        (point / "link").symlink_to(folder / "outside")
        with Daemon(folder / "s", "--device", loop, config=EAGER) as daemon:
            hot, cold, load = hot_and_cold_files(point)
            learn(daemon, loop, load, least_gain=0.02)
            planned = flashcast_json(*apply, "--dry-run")
            assert {change["path"] for change in planned["changes"]} == {str(hot), str(cold)}
            assert hint_of(hot) == hint_of(cold) == 0

            with background(FLASHCAST, *apply, "--every", "100ms") as process:
                wait_for(lambda: 2 <= hint_of(hot) < hint_of(cold), "the hints")
                process.send_signal(signal.SIGINT)
                assert process.wait() == 0
            assert hint_of(folder / "outside") == 0
            before = daemon.settled(loop)["streams"]["carried_bytes"]["hints"]
            run("dd", "if=/dev/zero", f"of={hot}", "bs=64k", "count=3", "oflag=direct", "conv=notrunc")
            after = daemon.settled(loop)["streams"]["carried_bytes"]["hints"]
            if kernel_has_hints():
                assert after[HINTS[hint_of(hot)]] - before[HINTS[hint_of(hot)]] == 3 * 65536

        with Daemon(folder / "s2", "--device", loop):
            assert flashcast_json(*apply[:-1], folder / "s2")["advised"] is False
        assert hint_of(hot) == hint_of(cold) == 0


def kernel_has_hints():
    with open("/sys/kernel/btf/vmlinux", "rb") as types:
        return b"\0bi_write_hint\0" in types.read()


@needs_root
def test_the_drives_own_counters_veto_advice_that_made_things_worse(folder, loop):
    counters = {"host_bytes": 1, "media_bytes": 1}

    def report(daemon, amplification):
        counters["host_bytes"] += 10 << 20
        counters["media_bytes"] += amplification * (10 << 20)
        identity = daemon.device(loop)["identity"]
        reading = {"identity": identity, "read_at_unix_s": 1, "percent_used": 4, "unit_bytes": 1, "log": "fdp"}
        payload = json.dumps({**reading, **counters})
        checksum = re.search("[0-9a-f]{16}", run("xxhsum", "-H3", input=payload).stdout)[0]
        (folder / "draft").write_text(f"flashcast wear 1 {len(payload)} {checksum}\n{payload}")
        (folder / "draft").rename(folder / loop)
        time.sleep(1.05)
        return daemon.device(loop)["streams"]

    if not kernel_has_hints():
        pytest.skip("this kernel's requests carry no lifetime hints")
    with Daemon(folder / "s", "--device", loop, config=f"wear_dir = '{folder}'\n{EAGER}") as daemon:
        wait_for(lambda: fio(loop, "rw=write number_ios=1") or report(daemon, 2)["measured_waf_without"] == 2)
        learn(daemon, loop, lambda: fio(loop, *LOGS))
        with hinted(f"/dev/{loop}", "short"):
            advice = wait_for(lambda: fio(loop, *LOGS) or (now := report(daemon, 3))["vetoed"] and now, "a veto")
        assert advice["measured_waf"] == 3 and advice["wear"]["percent_used"] == 4
        wait_for(lambda: fio(loop, *LOGS) or daemon.device(loop)["streams"]["policy"] not in advice["vetoed"])
        assert 'source="measured",streams="current"} 3' in daemon.metrics()
        assert f'flashcast_endurance_used_ratio{{device="{loop}"}} 0.04' in daemon.metrics()
        assert daemon.reload(f"wear_dir = '{folder}'\nretrain_every = '100ms'")
        limit = pytest.approx(counters["media_bytes"] / 0.04 / 1e9)
        placement = wait_for(lambda: (now := daemon.device(loop)["placement"])["write_limit_gb"] == limit and now)
        assert [placement[f"{what}_source"] for what in ("wear", "limit", "waf")] == ["drive"] * 3
        assert placement["worn_gb"] == pytest.approx(counters["media_bytes"] / 1e9)


@needs_root
@pytest.mark.parametrize("route", ["found", "write_stream", "nvme_fdp", "write_stream,buffered"])
def test_a_drive_without_streams_takes_every_write_whole(folder, loop, route):
    # More than one ring's worth, with streams that are in range, out of range and from no table.
    writes = [(n << 17, 4096 * (1 + n % 20), [0, 3, 99, "table"][n % 4]) for n in range(150)]
    outcome = write_tagged(f"/dev/{loop}", folder, route, writes)
    assert outcome["results"] == [size for _, size, _ in writes]
    assert outcome["tagged"] + outcome["plain"] == len(writes)
    if route != "write_stream":  # Which older kernels ignore.
        assert (outcome["route"], outcome["tagged"]) == ("none", 0)
    with open(f"/dev/{loop}", "rb") as device:
        for offset, size, _ in writes:
            device.seek(offset)
            assert device.read(size + 8) == expected_bytes(offset, size) + struct.pack("Q", 0)


@needs_root
def test_a_bad_write_fails_as_pwrite_would_and_a_file_is_written_as_it_is(folder):
    with loop_device(folder / "a.img", megabytes=1) as loop:
        writes = [(100, 4096, 1), (1 << 20, 4096, 1), ((1 << 20) - 4096, 8192, 1), (0, 0, 1)]
        assert write_tagged(f"/dev/{loop}", folder, "write_stream", writes)["results"] == [-22, -28, 4096, 0]
        assert flashcast_json("streams", "route", loop)["devices"][loop]["route"] == "none"
        assert "smartctl" in run(FLASHCAST, "wear", "--device", loop, status=1).stderr
    (folder / "file").touch()
    assert "streams apply" in write_tagged(folder / "file", folder, "buffered", [(0, 1024, 2)])["explanation"]
    assert (folder / "file").read_bytes() == expected_bytes(0, 1024)
