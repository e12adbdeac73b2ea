"""`flashcast try-drive` on loop devices."""

import contextlib
import json
import socket
import subprocess
from pathlib import Path

import pytest

from browser import Page
from harness import FLASHCAST, PATIENCE, UNPRIVILEGED, background, fio_command, flashcast_json, kernel_counts
from harness import THREAD_SANITIZED, mounted, needs_root, queue_setting, run

pytestmark = needs_root


@contextlib.contextmanager
def reading(loop):
    load = "rw=randread bsrange=4k-256k ioengine=libaio iodepth=8 iodepth_batch=8 thinktime=2ms thinktime_blocks=8"
    with background(*fio_command(loop, load + " runtime=600 time_based"), stdout=subprocess.DEVNULL):
        yield


def test_it_checks_a_busy_drive_and_its_page_names_no_path_or_host(folder, loop):
    page = folder / "drive.html"
    command = [FLASHCAST, "try-drive", loop, "--duration", "16s", "--json", "--report", page]
    before = kernel_counts(loop)
    with reading(loop):
        found = json.loads(run(*command).stdout)
    after = kernel_counts(loop)
    reads = found["counts"]["figures"]["reads"]
    # An event that the kernel withheld excuses one request, and no more.
    for name, figure in found["counts"]["figures"].items():
        assert figure["unexplained"] <= found["counts"]["skipped_events"] * (256 << 10 if "bytes" in name else 1)
        assert figure["agree"] == (figure["unexplained"] == 0)
    assert 0.3 * (after["read"] - before["read"]) < reads["flashcast"] <= after["read"] - before["read"]
    assert after["write"] == before["write"]
    assert 0 < found["cost"]["daemon_share"] < 2 and found["cost"]["probes_ns_per_request"] > 0
    accuracy = found["accuracy"]
    assert accuracy["message"].startswith("Unknown") == (accuracy["total"] is None)  # A busy host may train none.
    assert accuracy["total"] is None or accuracy["total"]["requests"] < reads["flashcast"]

    assert str(reads["flashcast"]) in Page(page).text
    for private in (str(folder), "disk.img", "/dev/", loop, f">{socket.gethostname()}<"):
        assert private not in page.read_text()


@pytest.mark.skipif(THREAD_SANITIZED, reason="the thread sanitizer makes a file of its own in TMPDIR")
def test_it_writes_nothing_even_if_its_temporary_and_working_folders_are_on_the_drive(folder, loop):
    run("mkfs.ext4", "-qF", "-Elazy_itable_init=0,lazy_journal_init=0", f"/dev/{loop}")
    with mounted(f"/dev/{loop}", folder / "m") as point:
        run("sync", "--file-system", point)
        before = kernel_counts(loop)
        done = run("env", f"TMPDIR={point}", FLASHCAST, "try-drive", ".", "--duration", "3s", cwd=point)
        *lines, page = done.stdout.splitlines()
        Path(page).unlink()
        run("sync", "--file-system", point)
        assert kernel_counts(loop)["write_sectors"] == before["write_sectors"]
    assert max(map(len, lines)) <= 80 and "Unknown: no model" in done.stdout


def test_what_cannot_be_compared_is_unknown(folder, loop):
    flags = ["--duration", "2s", "--report", folder / "drive.html"]
    with queue_setting(loop, "iostats", 0), reading(loop):
        counts = flashcast_json("try-drive", loop, *flags)["counts"]
    assert counts["agree"] is None and counts["figures"]["reads"]["flashcast"] > counts["figures"]["reads"]["kernel"]


def test_counts_that_differ_are_reported(folder, loop):
    command = [FLASHCAST, "try-drive", loop, "--duration", "6s", "--json", "--report", folder / "drive.html"]
    with background(*command, stdout=subprocess.PIPE) as program:
        # The kernel misses these reads.
        while program.poll() is None:
            with queue_setting(loop, "iostats", 0):
                run("dd", f"if=/dev/{loop}", "of=/dev/null", "bs=4k", "count=50", "iflag=direct")
            with contextlib.suppress(subprocess.TimeoutExpired):
                program.wait(0.5)
        counts = json.loads(program.communicate(timeout=PATIENCE)[0])["counts"]
    assert counts["agree"] is (False if counts["kernel_keeps_statistics"] else None)
    assert counts["figures"]["reads"]["unexplained"] > 0


def test_without_privilege_it_says_what_it_needs(loop):
    assert "CAP_BPF" in run(*UNPRIVILEGED, FLASHCAST, "try-drive", loop, status=1).stderr
