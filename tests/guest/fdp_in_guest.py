"""Flexible Data Placement against QEMU's drive, judged by that drive's own counters through nvme-cli."""

import json
from pathlib import Path

import pytest

from emulated import has_passthrough, has_write_streams, named, only_in_a_guest, room
from harness import Daemon, flashcast_json, kernel_counts, paths, run, wait_for
from tagged import expected_bytes, write_tagged

pytestmark = only_in_a_guest
GROUPS = {"fdp1": 1, "fdp2": 2}
MIB = 1 << 20


def write_and_count(disk, folder, route, writes):
    """Returns the library's answer, and the bytes that arrived in each reclaim unit of each handle."""
    before = room(disk)
    outcome = write_tagged(f"/dev/{disk}", folder, route, writes)
    arrived = {}
    for (handle, identifier), left in room(disk).items():
        if left != before[handle, identifier]:
            arrived.setdefault(handle, []).append(before[handle, identifier] - left)
    assert outcome["results"] == [size for _, size, _ in writes]
    with open(f"/dev/{disk}", "rb") as device:
        for offset, size, _ in writes:
            device.seek(offset)
            assert device.read(size) == expected_bytes(offset, size)
    return outcome, arrived


def usual_route(kind):
    # Linux gives no write streams to a drive with more than one reclaim group.
    return "write_stream" if has_write_streams and kind == "fdp1" else "nvme_fdp"


@has_passthrough
@pytest.mark.parametrize("kind", GROUPS)
def test_a_stream_is_found_for_each_handle_and_enabling_again_is_harmless(kind):
    disk = wait_for(lambda: named(kind))
    assert len(room(disk)) == 8 * GROUPS[kind]
    for flags in ([], ["--enable"]):
        found = flashcast_json("streams", "route", disk, *flags)["devices"][disk]
        assert (found["route"], found["streams"]) == (usual_route(kind), 8)


@has_passthrough
@pytest.mark.parametrize("route", ["found", "nvme_fdp"])
@pytest.mark.parametrize("kind", GROUPS)
def test_each_stream_arrives_in_its_own_handle_and_in_every_reclaim_group(folder, kind, route):
    # Each stream has a size of its own, and writes it in two neighbouring mebibytes.
    writes = [((2 * stream + half) * MIB, 4096 * stream, stream) for stream in range(1, 9) for half in (0, 1)]
    outcome, arrived = write_and_count(named(kind), folder, route, writes)
    assert (outcome["route"], outcome["tagged"]) == (usual_route(kind) if route == "found" else route, 16)
    groups = GROUPS[kind]
    assert arrived == {stream - 1: [8192 * stream // groups] * groups for stream in range(1, 9)}


@pytest.mark.skipif(not has_write_streams, reason="the kernel has no write streams")
def test_write_streams_that_the_kernel_refuses_for_two_groups_are_written_plainly(folder):
    disk = named("fdp2")
    assert Path(f"/sys/block/{disk}/queue/max_write_streams").read_text() == "0\n"
    outcome, arrived = write_and_count(disk, folder, "write_stream", [(40 * MIB, 8192, 5)])
    assert (outcome["tagged"], outcome["refused"], arrived) == (0, 1, {0: [8192]})


@has_passthrough
def test_the_daemon_sees_the_stream_that_a_write_carried(folder):
    disk = named("fdp1")
    with Daemon(folder / "s", "--device", disk) as daemon:
        write_tagged(f"/dev/{disk}", daemon.state, "found", [(8192 * i, 4096, 5) for i in range(10)])
        carried = daemon.settled(disk)["streams"]["carried_bytes"]["streams"]
    assert carried == {"5": 10 * 4096}


@pytest.mark.parametrize("kind", GROUPS)
def test_wear_comes_from_the_fdp_log(kind):
    disk = named(kind)
    run("dd", "if=/dev/zero", f"of=/dev/{disk}", "bs=1M", "count=3", "oflag=direct")
    log = run("nvme", "get-log", f"/dev/{disk}", "--log-id=0x22", "--lsi=1", "--log-len=64", "-b", text=False).stdout
    host, media = (int.from_bytes(log[at:][:16], "little") for at in (0, 16))
    wear = flashcast_json("wear", "--device", disk)["devices"][disk]
    assert (wear["log"], wear["host_bytes"], wear["media_bytes"], wear["waf"]) == ("fdp", host, media, 1)
    assert host >= 3 * MIB


@pytest.mark.parametrize("kind", ["fdp1", "plain"])
def test_try_drive_reports_what_the_drive_says_and_writes_nothing(folder, kind):
    disk = named(kind)
    run("dd", "if=/dev/zero", f"of=/dev/{disk}", "bs=1M", "count=1", "oflag=direct")  # Its logs start empty.
    before = kernel_counts(*paths(disk))["write_sectors"]
    page = folder / "drive.html"
    found = flashcast_json("try-drive", disk, "--duration", "2s", "--report", page)
    assert kernel_counts(*paths(disk))["write_sectors"] == before
    controller = json.loads(run("nvme", "id-ctrl", f"/dev/{disk}", "-o", "json").stdout)
    assert [found["drive"][key] for key in ("product", "firmware")] == [controller[key].strip() for key in ("mn", "fr")]
    assert found["counts"]["agree"] is not False and found["wear"]["percent_used"] == 0
    text = page.read_text()
    assert kind not in text and disk not in text and "/dev/" not in text  # Its serial number is its kind.
    if kind == "plain":
        assert "No stream can be sent" in text and "does not tell its write amplification" in text
    else:
        assert "with 8 handles and reclaim units of 64.0 MiB" in text and "amplification has been 1.00" in text
        assert ("It takes 8 streams" in text) == Path("/sys/class/nvme-generic").exists()
