"""Drives that go or grow, readers that leave, and signals that come early."""

import contextlib
import mmap
import os
import re
import signal
import subprocess
import time
from pathlib import Path

from harness import FLASHCAST, PATIENCE, Daemon, fio, flashcast_json, loop_device, loop_devices, needs_root, run
from harness import wait_for

pytestmark = needs_root


def test_a_drive_that_has_gone_keeps_its_history_and_is_marked(folder, loop):
    with contextlib.ExitStack() as plugged:
        leaving = plugged.enter_context(loop_device(folder / "leaving.img"))
        with Daemon(folder / "s", config=f"devices = {[loop, leaving]}") as daemon:
            fio(leaving, "rw=write bs=64k number_ios=16")
            plugged.close()
            wait_for(lambda: leaving not in daemon.status()["devices"], "the drive to go")
            for flags in ([], ["--device", leaving]):
                answer = flashcast_json("who", "--control", daemon.control, *flags)
                assert [row["written_bytes"] for row in answer["devices"][leaving] if row["name"] == "fio"] == [1 << 20]
                assert "gone_at_unix_s" in answer["coverage"][leaving] and "has gone" in answer["warnings"][0]
            explained = flashcast_json("explain", "--control", daemon.control, "--device", leaving)
            assert "has gone" in explained["warnings"][0]
            refusal = run(FLASHCAST, "who", "--control", daemon.control, "--device", "sdz", status=1).stderr
            assert f"not traced; these are: {loop}\n" in refusal


def test_a_resized_disk_has_its_new_size_in_the_wear_account(folder):
    def capacity():
        found = re.search(r"^flashcast_placement_capacity_bytes{.*} (\S+)", daemon.metrics(), re.M)
        return found and round(float(found[1]) / 2**20)

    often = ("--retrain-every", "1s")
    with loop_device(folder / "a.img") as loop, Daemon(folder / "s", "--device", loop, *often) as daemon:
        assert wait_for(capacity) == 64
        for megabytes in (256, 32):
            os.truncate(folder / "a.img", megabytes << 20)
            run("losetup", "--set-capacity", f"/dev/{loop}")
            wait_for(lambda: capacity() == megabytes, "the new size")


def test_a_device_is_watched_until_its_last_reader_has_gone(folder, loop):
    def reader(kind):
        with open(daemon.state / kind / loop, "rb") as file:
            return mmap.mmap(file.fileno(), 64, prot=mmap.PROT_READ)

    with Daemon(folder / "s", "--device", loop) as daemon:
        assert not daemon.device(loop)["watched"]
        first, second, third = reader("forecast"), reader("forecast"), reader("streams")
        wait_for(lambda: daemon.device(loop)["watched"])
        first.close()
        third.close()
        time.sleep(8)
        assert daemon.device(loop)["watched"]
        second.close()
        wait_for(lambda: not daemon.device(loop)["watched"], "the reader to lapse")
        with reader("streams"):
            wait_for(lambda: daemon.device(loop)["watched"])


def test_a_reload_that_is_asked_for_while_it_starts_is_made_afterwards(folder, loop):
    with Daemon(folder / "s", "--device", loop, ready=False) as daemon:
        # It has begun to load its probes, which takes most of its start.
        descriptors = Path(f"/proc/{daemon.process.pid}/fd")
        while len(list(descriptors.iterdir())) < 6:
            assert daemon.process.poll() is None
        daemon.process.send_signal(signal.SIGHUP)
        daemon.wait_for_log("reloaded the configuration")


def test_status_into_a_file_keeps_each_table_under_its_device(folder):
    with loop_devices(folder, 3) as loops, Daemon(folder / "s", config=f"devices = {loops}") as daemon:
        with open(folder / "status", "w") as file:
            status = [FLASHCAST, "status", "--control", daemon.control]
            subprocess.run(status, stdout=file, check=True, timeout=PATIENCE)
    order = re.findall(r"^(loop\d+):|^ +(issued) +completed|^ +(in flight)", (folder / "status").read_text(), re.M)
    assert list(map("".join, order)) == [word for loop in sorted(loops) for word in (loop, "issued", "in flight")]
