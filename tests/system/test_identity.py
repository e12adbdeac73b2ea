"""Telling processes of one name apart, with real probes."""

import os
import sys
import time
from pathlib import Path

import pytest

from applications import postgres, scratch_file_system
from harness import FLASHCAST, Daemon, background, converted, flashcast_json, needs_root, run, wait_for
from writers import MIB, start_as, traced_file_system, transfer_directly, who

pytestmark = needs_root


def by_pid(daemon, disk):
    daemon.settled(disk)
    return flashcast_json("who", "--control", daemon.control, "--by", "pid", "--limit", 100000)["devices"][disk]


def write_and_exit(path, megabytes, *arguments):
    """Returns the PID. The pages are still dirty then."""
    script = f"open('{path.name}','wb').write(bytes({megabytes}<<20))"
    with background(sys.executable, "-c", script, *arguments, cwd=path.parent) as job:
        assert job.wait() == 0
    return job.pid


def test_two_jobs_of_one_name_are_told_apart_after_they_have_gone(folder):
    with traced_file_system(folder) as (daemon, loop, point):
        sizes = (("a", 3), ("b", 5))
        jobs = {write_and_exit(point / name, size, f"--job={name}"): (name, size) for name, size in sizes}
        run("sync", "--file-system", point)
        rows = {row["pid"]: row for row in by_pid(daemon, loop)}
        for pid, (name, size) in jobs.items():
            row = rows[pid]
            assert (row["name"], row["written_bytes"], row["parent_pid"]) == ("python3", size * MIB, os.getpid())
            assert row["command"].startswith(sys.executable) and row["command"].endswith(f" --job={name}")
            assert abs(row["started_unix_s"] - time.time()) < 60
        assert who(daemon, loop, "process")["python3"]["written_bytes"] == 8 * MIB
        for command in (["who"], ["top", "--once"]):
            assert f" {pid}" in run(FLASHCAST, *command, "--control", daemon.control, "--by", "PID").stdout
        # A command line that is too long for the screen keeps its program.
        screen = run(FLASHCAST, "top", "--once", "--control", daemon.control, "--by", "pid").stdout
        assert [line for line in screen.splitlines() if "python3 -c open(" in line and line.endswith(f" {pid}")]


def test_two_postgresql_clusters_are_told_apart_and_the_checkpointers_named(folder):
    with scratch_file_system(400) as (loop, point):
        homes = [point / "one", point / "two"]
        for home in homes:
            home.mkdir()
        with postgres(homes[0]) as one, postgres(homes[1]) as two:
            run("sync", "--file-system", point)
            with Daemon(folder / "s", "--device", loop) as daemon:
                for flags, rows in ((one, 20000), (two, 60000)):
                    table = f"create table t as select repeat('x', 100) from generate_series(1, {rows})"
                    run("psql", *flags, "--command", table, "--command", "checkpoint")
                rows, folders = by_pid(daemon, loop), who(daemon, loop, "directory")
            postmasters = [int((home / "data/postmaster.pid").read_text().split()[0]) for home in homes]
            found = [row for row in rows if (row["command"] or "").startswith("postgres: checkpointer")]
            assert sorted(row["parent_pid"] for row in found) == sorted(postmasters)
            for row in found:
                assert Path(f"/proc/{row['pid']}/cmdline").read_text().startswith("postgres: checkpointer")
    written = [sum(row["written_bytes"] for row in rows if row["parent_pid"] == pid) for pid in postmasters]
    assert 2 * written[0] < written[1]
    for home, total in zip(homes, written):
        assert folders[f"{home}/data/pg_wal"]["written_bytes"] > 2 * MIB
        within = sum(row["written_bytes"] for name, row in folders.items() if name.startswith(f"{home}/"))
        assert within == pytest.approx(total, rel=0.05)


def test_a_new_title_shows_though_it_outgrows_the_arguments(folder):
    title = "worker: " + "busy " * 30 + "now"
    script = f"""open F, ">out"; syswrite F, "x" x 4096; system "sync", "out"; <STDIN>;
        $0 = "{title}"; while (1) {{ syswrite F, "x" x 4096; system "sync", "out" }}"""
    with traced_file_system(folder) as (daemon, loop, point):
        (folder / "s.pl").write_text(script)
        (point / "s").symlink_to(folder / "s.pl")
        with background("perl", "s", cwd=point, stdin=-1, env={**os.environ, "HIDDEN": "x" * 500}) as job:

            def commands():
                rows = flashcast_json("who", "--control", daemon.control, "--by", "pid")["devices"][loop]
                return [row["command"] for row in rows if row["pid"] == job.pid]

            wait_for(lambda: commands() == ["perl s"])
            job.stdin.close()
            wait_for(lambda: commands() == [title])


@pytest.mark.parametrize("keeps_commands", [True, False])
def test_secrets_reach_no_answer_and_no_file(folder, keeps_commands):
    config = f'record.max_size = "16MiB"\nsources.command_lines = {str(keeps_commands).lower()}'
    with traced_file_system(folder, config=config) as (daemon, loop, point):
        pid = write_and_exit(point / "a", 1, "--password", "hunter2", "postgresql://ann:hunter2@db/x", "y" * 5000)
        run("sync", "--file-system", point)
        (command,) = [row["command"] for row in by_pid(daemon, loop) if row["pid"] == pid]
        recording = daemon.device(loop)["recording"]["folder"]
    if keeps_commands:
        assert " --password *** postgresql://ann:***@db/x yyy" in command and command.endswith("y...")
        assert len(command) < 260
    else:
        assert command is None
    assert {row["command"] for row in converted(recording) if row["pid"] == str(pid)} == {command or ""}
    assert "hunter2" not in daemon.log


@pytest.mark.parametrize("waves", [1, 4])
def test_a_crowd_that_overfills_the_tables_keeps_its_files_and_its_name(folder, waves):
    with traced_file_system(folder) as (daemon, loop, point):
        files = [point / str(number) for number in range(100)]
        for path in files:
            transfer_directly(path, 4096, block=4096)

        def read_all():
            time.sleep(1.1)  # So that it is no longer young.
            for path in files * 4:
                transfer_directly(path, 4096, False, 4096)

        for _ in range(waves):
            for pid in [start_as("backend", read_all) for _ in range(100 // waves)]:
                assert os.waitpid(pid, 0)[1] == 0
        rows, by_file = by_pid(daemon, loop), who(daemon, loop, "file")
    whole = 100 * 100 * 4 * 4096
    assert sum(row["read_bytes"] for row in rows if row["name"] == "backend") >= 0.99 * whole
    assert sum(by_file[str(path)]["read_bytes"] for path in files) >= 0.9 * whole


def test_a_flood_of_short_processes_folds_into_its_name_and_parent(folder, loop):
    read = f"dd if=/dev/{loop} of=/dev/null bs=4k count=1 iflag=direct status=none"
    flood = f"sleep 0.2; for i in $(seq 3000); do {read}; done"
    with Daemon(folder / "s", "--device", loop) as daemon:
        started = time.monotonic()
        with background("bash", "-c", flood) as shell:
            assert shell.wait() == 0
        seconds = time.monotonic() - started
        rows = [row for row in by_pid(daemon, loop) if row["name"] == "dd"]
        text = run(FLASHCAST, "who", "--control", daemon.control, "--by", "pid").stdout
    assert f"dd (many, under PID {shell.pid})" in text
    assert sum(row["reads"] for row in rows) == 3000 and {row["parent_pid"] for row in rows} == {shell.pid}
    assert len(rows) <= 1 + 16 * (4 * seconds + 2)  # A period is 256 ticks, and a second has up to 1,000.
