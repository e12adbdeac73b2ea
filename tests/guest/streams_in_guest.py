"""Stream delivery inside a guest, whose drives are all emulated. test_kernels.py starts it."""

import re
from pathlib import Path

import pytest

from emulated import SCSI_DEBUG, has_passthrough, has_scsi_hints, named, only_in_a_guest
from harness import FLASHCAST, Daemon, Subscriber, fio, flashcast_json, mounted, run, wait_for
from tagged import HINTS, expected_bytes, hint_of, hot_and_cold_files, write_tagged

pytestmark = only_in_a_guest
QUICK = "retrain_every = '1h'\nstreams.cpu_budget = 1.0"


@pytest.fixture
def write_commands(folder):
    """A function that gives the NVMe writes since the last call, as the driver's tracepoint has them."""
    with mounted("nodev", folder / "tracing", "-t", "tracefs") as tracing:
        switch = tracing / "events/nvme/nvme_setup_cmd/enable"

        def take():
            text = (tracing / "trace").read_text()
            (tracing / "trace").write_text("")
            return re.findall(r"nvme_cmd_write slba=(\d+), len=(\d+), ctrl=(\w+), dsmgmt=(\d+)", text)

        switch.write_text("1")
        take()
        yield take
        switch.write_text("0")


@has_passthrough
@pytest.mark.parametrize("kind, block", [("plain", 512), ("large", 4096), ("multipath", 512)])
def test_passthrough_writes_carry_nvme_clis_bytes_and_read_back_intact(folder, write_commands, kind, block):
    node = f"/dev/{wait_for(lambda: named(kind))}"
    for route, directive, identifier in (("nvme_streams", 1, 3), ("nvme_fdp,sync", 2, 2)):
        flags = ["-s", 65536 // block, "-c", 8192 // block - 1, "-z", 8192, "-T", directive, "-S", identifier]
        run("nvme", "write", node, "-d", "/dev/zero", *flags, *(["--force-unit-access"] if "sync" in route else []))
        (expected,) = write_commands()
        with open(node, "rb", buffering=0) as device:
            assert device.read(1 << 17)[65536:73728] in (bytes(8192), expected_bytes(65536, 8192))  # Now cached.
            assert write_tagged(node, folder, route, [(65536, 8192, 3)])["tagged"] == 1
            device.seek(65536)
            assert device.read(8192) == expected_bytes(65536, 8192)
        assert write_commands() == [expected]
        assert int(expected[3]) == identifier << 16 and int(expected[2], 16) >> 4 & 15 == directive

    with open(node, "r+b", buffering=0) as device:
        device.write(b"old!" * 1024)
        assert write_tagged(node, folder, "nvme_streams", [(0, 4096, 1)])["tagged"] == 1
    assert run("dd", f"if={node}", "bs=4k", "count=1", "iflag=direct", text=False).stdout == expected_bytes(0, 4096)

    writes = [(1 << 20, 3 << 20, 8), (8 << 20, 4096, 9), (9 << 20, 4096, "table"), (64 << 20, 4096, 1), (100, 4096, 1)]
    outcome = write_tagged(node, folder, "nvme_streams", writes)
    assert (outcome["results"], outcome["tagged"]) == ([3 << 20, 4096, 4096, -28, -22], 1)
    with open(node, "rb") as device:
        for offset, size, _ in writes[:3]:
            device.seek(offset)
            assert device.read(size) == expected_bytes(offset, size)


@has_passthrough
def test_the_daemon_sees_passthrough_writes_and_they_follow_its_table(folder, write_commands):
    disk = named("large")
    config = "[streams]\npolicy = 'sfr'\nparameters = 'chunk_size=8'"
    with Daemon(folder / "s", "--device", disk, config=config) as daemon:
        write_tagged(f"/dev/{disk}", daemon.state, "nvme_streams", [(8192, 4096, 5)] * 20)
        carried = daemon.settled(disk)["streams"]["carried_bytes"]["streams"]
        assert carried == {"5": 20 * 4096}
        run("nvme", "write", f"/dev/{disk}", "-d", "/dev/zero", "-s", 1 << 24, "-c", 0, "-z", 4096, status=1)
        write_commands()
        # Its 21st write is in the fifth stream from the coldest of 7, and the page after it in the coldest.
        write_tagged(f"/dev/{disk}", daemon.state, "nvme_streams,split", [(8192, 12288, "table")])
        assert [(block, length, int(word) >> 16) for block, length, _, word in write_commands()] == [
            ("2", "0", 3),
            ("3", "1", 7),
        ]


def test_a_drive_with_neither_feature_says_so_and_its_wear_is_read(folder):
    disk = named("plain")
    explanation = flashcast_json("streams", "route", disk)["devices"][disk]["explanation"]
    assert ("neither" if Path("/sys/class/nvme-generic").exists() else "no generic (ng) node") in explanation
    assert "neither" in run(FLASHCAST, "streams", "route", disk, "--enable", status=1).stderr
    assert write_tagged(f"/dev/{disk}", folder, "found", [(0, 4096, 1)])["results"] == [4096]

    fio(disk, "rw=write bs=1m size=8m")
    wear = flashcast_json("wear", "--save", folder / "wear")["devices"][disk]
    units = re.search(r"Data Units Written\s*: (\d+)", run("nvme", "smart-log", f"/dev/{disk}").stdout, re.I)[1]
    assert (wear["host_bytes"], wear["log"], wear["waf"]) == (int(units) * 512_000, "smart", None)
    assert wear["host_bytes"] >= 8_000_000
    with Daemon(folder / "s", "--device", disk, config=f"wear_dir = '{folder}/wear'") as daemon:
        assert wait_for(lambda: daemon.device(disk)["streams"].get("wear"))["log"] == "smart"


@has_scsi_hints
def test_hot_and_cold_files_reach_different_scsi_streams(folder):
    def groups():
        lines = (SCSI_DEBUG / "group_number_stats").read_text().splitlines()
        return [int(line.split()[1]) for line in lines]

    run("sfdisk", "--quiet", "--wipe=always", "/dev/sda", input="4096,\n")
    run("mkfs.ext4", "-qF", "-O", "^has_journal", "-m0", "/dev/sda1")
    with mounted("/dev/sda1", folder / "m") as point, Daemon(
        folder / "s", "--device", "sda", config=QUICK
    ) as daemon, Subscriber(daemon.publish, "streams/sda/") as sub:
        hot, cold, load = hot_and_cold_files(point)
        wait_for(lambda: load() or daemon.device("sda")["streams"]["policy"] != "none", "a choice")
        assert sub.until(lambda payload: payload["streams"] > 0)["policy"] != "none"
        # It may have taken that on trust, so the gain can show later.
        wait_for(lambda: load() or daemon.device("sda")["streams"]["expected_gain"] > 0.02, "a gain")
        run(FLASHCAST, "streams", "apply", point, "--runtime-dir", daemon.state)
        assert 2 <= hint_of(hot) < hint_of(cold)

        for file, count in ((hot, 30), (cold, 20)):
            before = groups()
            write = ["dd", "if=/dev/zero", f"of={file}", "bs=4k", f"count={count}", "oflag=direct", "conv=notrunc"]
            run(*write)
            grown = {group: now - was for group, (now, was) in enumerate(zip(groups(), before)) if group and now > was}
            assert grown == {hint_of(file): count}
            assert daemon.settled("sda")["streams"]["carried_bytes"]["hints"][HINTS[hint_of(file)]] == 4096 * count
