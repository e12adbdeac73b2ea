"""Who each request is for, with real probes and file systems on loop devices."""

import contextlib
import json
import os
import subprocess
from pathlib import Path

import pytest

from cgroups import io_cgroup
from harness import (
    FLASHCAST,
    Daemon,
    background,
    converted,
    flashcast_json,
    free_port,
    kernel_counts,
    loop_device,
    mounted,
    needs_root,
    queue_setting,
    run,
    wait_for,
)
from writers import (
    MIB,
    assert_near,
    check_known_writers,
    file_system,
    known_writers,
    run_as,
    traced_file_system,
    transfer_directly,
    who,
    write_buffered,
    write_scattered_pages,
)

pytestmark = needs_root
HOSTILE_PROCESS = '\x1b[2J\u009b"<b>\\'
HOSTILE_FILE = '=1+1,"<script>\n\x1b]0;x\x07'


@pytest.mark.parametrize("kind", ["ext4", "xfs", "btrfs"])
def test_known_writers_are_named_and_add_up(folder, kind):
    with traced_file_system(folder, kind) as (daemon, loop, point):
        processes = check_known_writers(daemon, loop, point)["process"]
        assert kind == "btrfs" or processes["[journal]"]["written_bytes"] > 0
        assert sum(row["daily_write_share"] for row in processes.values()) == pytest.approx(1)
        sizes = [row["read_bytes"] + row["written_bytes"] for row in processes.values()]
        assert sizes == sorted(sizes, reverse=True)
        assert processes["direct"]["requests"] >= 48 and processes["direct"]["mean_latency_ns"] > 0


def test_a_containers_overlay_shows_the_files_where_they_lie(folder):
    with traced_file_system(folder) as (daemon, loop, point):
        layers = {name: point / name for name in ("lowerdir", "upperdir", "workdir")}
        for layer in layers.values():
            layer.mkdir()
        options = ",".join(f"{name}={layer}" for name, layer in layers.items())
        with mounted("overlay", folder / "root", "-t", "overlay", "-o", options) as root:
            check_known_writers(daemon, loop, root, shown_at=layers["upperdir"])


def test_a_raw_device_has_no_file(folder, loop):
    with Daemon(folder / "s", "--device", loop) as daemon:
        run_as("direct", transfer_directly, f"/dev/{loop}", 4 * MIB)
        run_as("buffered", write_buffered, f"/dev/{loop}", 2 * MIB, 8 * MIB)
        run("blkdiscard", "--offset", 32 * MIB, "--length", MIB, f"/dev/{loop}")
        daemon.settled(loop)
        processes = who(daemon, loop, "process")
        assert_near(processes, "written_bytes", {"direct": 4 * MIB, "buffered": 2 * MIB})
        assert processes["blkdiscard"]["discarded_bytes"] == MIB
        assert who(daemon, loop, "file")["[raw device]"]["written_bytes"] == 6 * MIB


def test_a_buffered_write_counts_for_its_cgroup_even_once_that_is_gone(folder):
    with traced_file_system(folder) as (daemon, loop, point):
        with io_cgroup() as group:
            run_as("inside", write_buffered, point / "a", 3 * MIB, cgroup=group)
        run("sync", "--file-system", point)
        daemon.settled(loop)
        assert_near(who(daemon, loop, "cgroup"), "written_bytes", {group.name: 3 * MIB})
        labels = f'{{device="{loop}",cgroup="{group.name}",op="write"}}'
        metrics = daemon.metrics()
        assert f"flashcast_cgroup_bytes_total{labels} {3 * MIB}\n" in metrics
        assert f"flashcast_cgroup_latency_seconds_count{labels}" in metrics


@pytest.mark.parametrize("kind", ["ext4", "xfs"])
def test_a_large_file_keeps_its_name_though_the_kernel_drops_it_before_writeback(folder, kind):
    with traced_file_system(folder, kind) as (daemon, loop, point):
        run_as("writer", write_buffered, point / "large", 4 * MIB)
        run_as("writer", write_buffered, point / "deleted", MIB)
        (point / "deleted").unlink()
        run_as("writer", write_buffered, point / "small", 256 << 10)  # It may get the deleted one's inode.
        run("mount", "-o", "remount", point)  # As memory pressure does, this drops unused names first.
        run("sync", "--file-system", point)
        daemon.settled(loop)
        files = who(daemon, loop, "file")
        assert_near(files, "written_bytes", {str(point / "large"): 4 * MIB})
        assert "unknown" in files and str(point / "deleted") not in files


def test_floods_of_files_and_names_leave_the_heavy_sources_right(folder):
    def flood(point):
        for number in range(20_000):
            write_buffered(point / str(number), 4096)

    with traced_file_system(folder) as (daemon, loop, point):
        before = kernel_counts(loop)["write_sectors"]
        run_as("heavy", write_buffered, point / "heavy", 16 * MIB)
        run_as("flood", flood, point)
        for number in range(300):
            run_as(f"job-{number}", write_buffered, point / f"job-{number}", 4096)
        run("sync", "--file-system", point)
        daemon.settled(loop)
        assert_near(who(daemon, loop, "process"), "written_bytes", {"heavy": 16 * MIB, "flood": 20_000 * 4096})
        files = who(daemon, loop, "file", "--limit", 50)
        assert_near(files, "written_bytes", {str(point / "heavy"): 16 * MIB})
        assert len(files) == 51 and files["other"]["written_bytes"] > 40 * MIB
        written = 512 * (kernel_counts(loop)["write_sectors"] - before)
        assert sum(row["written_bytes"] for row in files.values()) == pytest.approx(written, rel=0.001)


def test_a_recording_carries_sources_through_convert_and_inspect(folder):
    with loop_device(folder / "disk.img", megabytes=100) as loop, file_system(
        "ext4", f"/dev/{loop}", folder / "m"
    ) as point:
        with background(FLASHCAST, "record", folder / "a.fcr", "--device", loop, stderr=subprocess.DEVNULL):
            wait_for((folder / "a.fcr").exists)
            by_process, by_file = known_writers(point)
    assert (folder / "a.fcr").stat().st_mode & 0o007 == 0
    rows = converted(folder / "a.fcr")
    assert {row["thread"] for row in rows if row["process"] == "threaded" and row["op"] == "write"} == {"flusher-7"}
    assert all(int(row["queued_ns"]) >= 0 for row in rows if row["op"] == "write")
    run(FLASHCAST, "convert", folder / "a.fcr", folder / "a.csv")
    run(FLASHCAST, "convert", folder / "a.csv", folder / "b.fcr")
    assert converted(folder / "b.fcr") == converted(folder / "a.csv") == rows
    # A request counts whole for its first bio, and neighbouring files merge.
    sources = flashcast_json("inspect", folder / "a.csv")["devices"][0]["sources"]
    for view, name, expected in (("process", "direct", by_process), ("file", str(point / "gone.dat"), by_file)):
        assert_near({row["name"]: row for row in sources[view]}, "written_bytes", {name: expected[name]})


def test_names_stay_private_and_stay_text(folder):
    tcp = f"tcp://127.0.0.1:{free_port()}"
    config = f'control = ["ipc://{folder}/s/control.sock", "{tcp}"]\n'
    with traced_file_system(folder, config=config) as (daemon, loop, point):
        run_as(HOSTILE_PROCESS, transfer_directly, point / HOSTILE_FILE, MIB)
        run_as("secret-process", transfer_directly, point / "secret-file", MIB)
        daemon.settled(loop)
        assert HOSTILE_PROCESS in who(daemon, loop, "process")
        assert str(point / HOSTILE_FILE) in who(daemon, loop, "file")
        for view in ("process", "file"):
            for command in (["who"], ["top", "--once"]):
                shown = run(FLASHCAST, *command, "--by", view, "--control", daemon.control).stdout
                assert "secret" in shown and not set(shown) & set("\x1b\x07\u009b")
        run(FLASHCAST, "explain", "--control", daemon.control, "--report", folder / "page.html")
        assert "secret-process" in (page := (folder / "page.html").read_text()) and "<b>" not in page

        assert "names_over_tcp" in run(FLASHCAST, "who", "--control", tcp, status=1).stderr
        assert flashcast_json("who", "--by", "cgroup", "--control", tcp)["devices"][loop]
        run(FLASHCAST, "explain", "--control", tcp, "--report", folder / "page.html")
        public = [daemon.metrics(), daemon.log, json.dumps(daemon.status()), (folder / "page.html").read_text()]
        assert "secret" not in "".join([*public, run(FLASHCAST, "top", "--once", "--control", tcp).stdout])

        assert daemon.reload(config + "[sources]\nnames_over_tcp = true\nnames_in_metrics = true")
        assert "secret-process" in run(FLASHCAST, "who", "--control", tcp).stdout
        assert 'process="secret-process"' in daemon.metrics()
        run("promtool", "check", "metrics", input=daemon.metrics())


def test_with_sources_off_everything_is_unknown_and_it_says_why(folder, loop):
    with Daemon(folder / "s", "--device", loop, config="sources.enabled = false") as daemon:
        run_as("direct", transfer_directly, f"/dev/{loop}", MIB)
        daemon.settled(loop)
        assert {name: row["written_bytes"] for name, row in who(daemon, loop, "process").items()} == {"unknown": MIB}
        assert "switched off" in run(FLASHCAST, "who", "--control", daemon.control).stdout


@pytest.mark.parametrize("stop", ["terminate", "kill"])
def test_history_outlives_the_daemon(folder, loop, stop):
    for turn in (1, 2, 3):
        with Daemon(folder / "s", "--device", loop) as daemon:
            run_as("writer", transfer_directly, f"/dev/{loop}", MIB)
            assert who(daemon, loop, "process")["writer"]["written_bytes"] == turn * MIB
            second = daemon.device(loop)["summary"]["unix_time"]
            # A second is logged by another thread once it has ended, so a kill may lose the latest.
            wait_for(lambda: daemon.device(loop)["summary"]["unix_time"] > second + 1.5, "the next second to end")
            if stop == "kill":
                daemon.kill()


def test_the_history_does_not_keep_its_own_drive_awake(folder):
    with loop_device(folder / "disk.img") as loop, file_system("ext4", f"/dev/{loop}", folder / "m") as point:
        with Daemon(point / "s", "--device", loop) as daemon:
            run_as("writer", transfer_directly, point / "a", MIB)
            # The host's log has other processes' waits, and each sync below is one.
            (path,) = wait_for(lambda: [path for path in point.glob("s/history/*") if path.name != "host"])

            def size_after_two_seconds(log):
                run("sync", "--file-system", point)
                second = daemon.device(loop)["summary"]["unix_time"]
                wait_for(lambda: daemon.device(loop)["summary"]["unix_time"] > second + 1)
                return os.fstat(log.fileno()).st_size

            # It stays open: once memory is reclaimed, finding it again would read the drive, which is news.
            with path.open("rb") as log:
                # The first sync writes the log, which the daemon then sees on this drive.
                size_after_two_seconds(log)
                assert size_after_two_seconds(log) == size_after_two_seconds(log) > 0
            assert not list(point.glob("s/**/*.history"))
            assert who(daemon, loop, "process")["flashcastd"]["written_bytes"] > 0


def test_a_wrong_question_gets_a_clear_answer(folder, loop):
    with Daemon(folder / "s", "--device", loop) as daemon:
        for flags, status, words in (
            (["--by", "user"], 2, "use process, pid, file, directory, cgroup, container or claim"),
            (["--since", "soon"], 2, "--since"),
            (["--from", "25:00"], 2, "is not a time"),
            (["--from", "1m", "--to", "2m"], 1, "starts after its end"),
            (["--device", "sdzz"], 1, "'sdzz' is not traced"),
        ):
            assert words in run(FLASHCAST, "who", "--control", daemon.control, *flags, status=status).stderr
        assert "No requests" in run(FLASHCAST, "who", "--control", daemon.control, "--from", "2h", "--to", "1h").stdout


def test_a_loop_device_with_direct_io_keeps_its_sources_and_its_backing_disk_has_its_own(folder):
    with contextlib.ExitStack() as stack:
        below = stack.enter_context(loop_device(folder / "below.img", megabytes=300))
        outer = stack.enter_context(file_system("ext4", f"/dev/{below}", folder / "outer"))
        above = stack.enter_context(loop_device(outer / "above.img", "--direct-io=on", megabytes=200))
        assert Path(f"/sys/block/{above}/loop/dio").read_text() == "1\n"
        # Bios are then split, and their first parts reach the backing disk before their last are issued.
        stack.enter_context(queue_setting(above, "max_sectors_kb", 64))
        inner = stack.enter_context(file_system("ext4", f"/dev/{above}", folder / "inner"))
        daemon = stack.enter_context(Daemon(folder / "s", "--device", above, "--device", below))
        run_as("buffered", write_buffered, inner / "one", 64 * MIB)
        run_as("direct", transfer_directly, inner / "two", 64 * MIB, True, 16 * MIB)
        run("sync", "--file-system", inner)
        daemon.settled(below)
        files = {name: row["written_bytes"] for name, row in who(daemon, above, "file").items()}
        assert (files[f"{inner}/one"], files[f"{inner}/two"]) == (64 * MIB, 64 * MIB), files
        assert_near(who(daemon, above, "process"), "written_bytes", {"buffered": 64 * MIB, "direct": 64 * MIB})
        backing = who(daemon, below, "file")
        assert_near(backing, "written_bytes", {f"{outer}/above.img": 128 * MIB})
        assert not [name for name in backing if name.startswith(str(inner))]


def test_a_bio_that_is_issued_in_parts_keeps_its_source_while_other_bios_come_and_go(folder):
    with contextlib.ExitStack() as stack:
        below = stack.enter_context(loop_device(folder / "below.img", megabytes=300))
        outer = stack.enter_context(file_system("ext4", f"/dev/{below}", folder / "outer"))
        above = stack.enter_context(loop_device(outer / "above.img", "--direct-io=on", megabytes=200))
        stack.enter_context(queue_setting(above, "max_sectors_kb", 4))
        inner = stack.enter_context(file_system("ext4", f"/dev/{above}", folder / "inner"))
        daemon = stack.enter_context(Daemon(folder / "s", "--device", above, "--device", below))
        for _ in range(6):
            run_as("direct", write_scattered_pages, inner / "file", 128 * MIB)
        daemon.settled(below)
        # The table of origins is a cache, so two collisions in one bio's time may still lose a part of it.
        assert who(daemon, above, "file")[f"{inner}/file"]["written_bytes"] >= (6 * 128 - 1) * MIB


def test_a_device_may_be_named_by_a_mount_point_or_any_path_on_it(folder):
    with loop_device(folder / "a.img") as loop, Daemon(folder / "s", "--device", loop) as daemon:
        with file_system("ext4", f"/dev/{loop}", folder / "m") as point:
            (point / "file").touch()
            for given in (loop, f"/dev/{loop}", point, point / "file", "file"):
                for command, field in (("who", "devices"), ("explain", "coverage")):
                    answer = flashcast_json(command, "--control", daemon.control, "--device", given, cwd=point)
                    assert list(answer[field]) == [loop]
        ask = (FLASHCAST, "who", "--control", daemon.control, "--device")
        assert f"these are: {loop}" in run(*ask, "/no/such/path", status=1).stderr
        refusal = run(*ask, "/proc", status=1).stderr
        assert "not a block device" in refusal and f"these are: {loop}" in refusal
