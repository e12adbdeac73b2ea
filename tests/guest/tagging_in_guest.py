"""The whole loop, with the module: unmodified programs, the daemon, and the drive's own counters."""

import contextlib
import json
import os
import re
import signal
import subprocess
from collections import Counter, defaultdict
from pathlib import Path

import pytest

from applications import pg_ctl
from emulated import SCSI_DEBUG, named, only_in_a_guest, room
from harness import Daemon, background, fio, fio_command, flashcast_json, mounted, paths, run, wait_for
from kinds import advice_at_rest, handles_by_kind, handles_of_writes, map_frozen, share_as_mapped
from stacks import CLEAN, Builder
from tagged import hinted, write_tagged
from writers import MIB, file_system, run_as, transfer_directly, write_buffered

pytestmark = only_in_a_guest
# What test_kernels.py has made outside the guest: the module, and a database for pgbench.
GIVEN = Path(os.environ.get("FLASHCAST_GIVEN", ""))
TAGGING = "retrain_every = '1h'\n[streams]\ntag = true\ncpu_budget = 1.0\n"
# What the service has with the package installed.
AS_THE_SERVICE = ["setpriv", "--bounding-set=-all,+bpf,+perfmon,+sys_admin"]


@pytest.fixture(scope="module", autouse=True)
def module():
    def finding():
        return next(each for each in flashcast_json("doctor")["findings"] if each["check"] == "tagging")

    assert "flashcast_tag is not" in finding()["detail"]
    run("insmod", GIVEN / "flashcast_tag.ko")
    assert finding()["level"] == "ok"
    yield
    wait_for(lambda: Path("/sys/module/flashcast_tag/refcnt").read_text() == "0\n", "the program to be gone")
    run("rmmod", "flashcast_tag")


@contextlib.contextmanager
def arriving(disk):
    """Yields a counter, which at the end has the bytes that each of the drive's handles took."""
    arrived, before = Counter(), room(disk)
    yield arrived
    arrived.update({key[0]: before[key] - left for key, left in room(disk).items() if left != before[key]})


def handles_of_a_write(disk):
    with arriving(disk) as arrived:
        run("dd", "if=/dev/zero", f"of=/dev/{disk}", "bs=8k", "count=1", "oflag=direct")
    assert sum(arrived.values()) == 8192
    return list(arrived)


class Databases:
    """RocksDB and PostgreSQL side by side, as Debian ships them."""

    def __init__(self, point):
        self.data = point / "pg"
        run("cp", "-a", GIVEN / "data", self.data)
        self.pg = ["--host", self.data, "--username", "postgres"]
        self.rocks = ["db_bench", f"--db={point}/rocks", "--num=2500", "--value_size=8000", "--compression_type=none"]
        self.rocks += [
            "--write_buffer_size=1048576",
            "--target_file_size_base=1048576",
            "--level0_file_num_compaction_trigger=2",
        ]
        self.rocks += ["--max_bytes_for_level_base=4194304", "--stats_level=0"]
        pg_ctl(self.data, f"--options=-k {self.data}", "--timeout=300", "start")
        run(*self.rocks, "--benchmarks=fillseq")

    def sql(self, *commands):
        return run("psql", *self.pg, "-At", *(f"--command={command}" for command in commands)).stdout

    def work(self):
        with background(
            *self.rocks,
            "--use_existing_db",
            "--benchmarks=overwrite",
            "--sync",
            "--batch_size=32",
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        ) as rocks:
            # The table only grows. If it were rewritten in each round, it would live no longer than the WAL.
            insert = "insert into accounts select id, 1, repeat('x', 1500) from generate_series(1, 2000) id"
            self.sql(*[insert, "checkpoint"] * 4)
            assert rocks.wait() == 0
        os.sync()

    def check(self, rounds):
        """Both verify the checksum of every block that they read."""
        pg_ctl(self.data, "stop")
        os.sync()
        Path("/proc/sys/vm/drop_caches").write_text("3")
        found = run(*self.rocks, "--use_existing_db", "--benchmarks=readrandom", "--verify_checksum").stdout
        assert "(2500 of 2500 found)" in found
        pg_ctl(self.data, f"--options=-k {self.data}", "--timeout=300", "start")
        assert self.sql("select count(*), sum(balance) from accounts") == f"{8000 + 8000 * rounds}|{8000 * rounds}\n"


@pytest.mark.parametrize("kind", ["ext4", "xfs"])
def test_unmodified_databases_reach_different_handles_as_the_map_says(folder, kind):
    disk = named(kind)
    folder.chmod(0o755)
    run("sfdisk", f"/dev/{disk}", input=",")
    partition = f"/dev/{disk}p1"
    run(
        f"mkfs.{kind}",
        "-q",
        *(["-E", "lazy_itable_init=0,lazy_journal_init=0"] * (kind == "ext4")),
        partition,
    )
    with mounted(partition, folder / "m") as point, contextlib.ExitStack() as stack:
        databases = Databases(point)
        stack.callback(pg_ctl, databases.data, "--mode=immediate", "stop")
        daemon = stack.enter_context(Daemon(folder / "s", "--device", disk, config=TAGGING))
        rounds = 0
        while (advice := daemon.device(disk)["streams"])["policy"] == "none" or advice["drive_writes"] < 0.7:
            assert advice["drive_writes"] < 1.5
            databases.work()
            rounds += 1
        advice = advice_at_rest(daemon, disk)
        assert (advice["policy"], advice["drive"]["streams"]) == ("source", 8)
        assert len(advice["kinds"]) < 256, "status does not show the whole map"

        with map_frozen(daemon, disk, folder / "t.fcr"), arriving(disk) as arrived:
            databases.work()
        handles = handles_by_kind(advice["kinds"], folder / "t.fcr", point)
        print(f"\n{share_as_mapped(handles, arrived):.1%} as mapped:", dict(arrived), *handles.items(), sep="\n")
        assert share_as_mapped(handles, arrived) >= 0.95

        def main_handle(start):
            return sum((each for name, each in handles.items() if name.startswith(start)), Counter()).most_common(1)[0][
                0
            ]

        assert main_handle("rocks/#.log") != main_handle("rocks/#.sst")
        assert main_handle("pg_wal/#") != main_handle("#/# by postgres")
        databases.check(rounds + 1)


def levels_of_tables(log):
    """By each table's name, from the events in RocksDB's own log. A flush makes level 0."""
    events = [json.loads(line.split("EVENT_LOG_v1")[1]) for line in log.read_text().splitlines() if "EVENT_LOG" in line]
    levels = {event["job"]: event["output_level"] for event in events if event["event"] == "compaction_finished"}
    levels |= {event["job"]: 0 for event in events if event["event"] == "flush_started"}
    made = (event for event in events if event["event"] == "table_file_creation" and event["job"] in levels)
    return {f"{event['file_number']:06}.sst": levels[event["job"]] for event in made}


def test_db_benchs_shallow_and_deep_levels_reach_different_handles(folder):
    disk = named("levels")
    run("mkfs.ext4", "-q", "-b", 4096, "-O", "^has_journal", "-E", "lazy_itable_init=0", f"/dev/{disk}")
    with mounted(f"/dev/{disk}", folder / "m", "-o", "discard") as point:
        rocks = ["db_bench", f"--db={point}/rocks", "--num=4000", "--value_size=8000", "--compression_type=none"]
        rocks += ["--write_buffer_size=262144", "--target_file_size_base=131072", "--max_bytes_for_level_base=1048576"]
        rocks += ["--level_compaction_dynamic_level_bytes", "--level0_file_num_compaction_trigger=2", "--stats_level=0"]
        rocks += ["--soft_pending_compaction_bytes_limit=2000000", "--hard_pending_compaction_bytes_limit=4000000"]
        rocks += ["--disable_wal"]

        def overwrite(keys, seed):
            run(*rocks, "--use_existing_db", "--benchmarks=overwrite", f"--writes={keys}", f"--seed={seed}")

        run(*rocks, "--benchmarks=fillseq")
        config = TAGGING + "policy = 'source'\nerase_unit = '1MiB'"
        with Daemon(folder / "s", "--device", disk, config=config) as daemon:
            overwrite(4000, 1)
            advice = advice_at_rest(daemon, disk)
            with map_frozen(daemon, disk, folder / "t.fcr"), arriving(disk) as arrived:
                overwrite(800, 2)
                os.sync()
        levels, handles = levels_of_tables(point / "rocks/LOG"), defaultdict(Counter)
        for write, _, handle in handles_of_writes(advice["kinds"], folder / "t.fcr", point):
            handles[levels.get(Path(write["file"]).name)][handle] += int(write["size"])
        print(f"\n{share_as_mapped(handles, arrived):.1%} as mapped:", dict(arrived), *handles.items(), sep="\n")
        assert share_as_mapped(handles, arrived) >= 0.95
        # Both are written by one thread, into files of one pattern.
        shallow, deep = (handles[pick(level for level in handles if level)] for pick in (min, max))
        assert min(shallow.total(), deep.total()) > 4 * MIB
        assert (shallow & deep).total() < 0.2 * min(shallow.total(), deep.total())


def test_writes_through_luks_and_a_mirror_reach_the_handles_that_the_map_gives(folder):
    def work(number):
        for _ in range(6):
            run_as("logger", transfer_directly, point / "log", MIB // 2)
        run_as("archiver", write_buffered, point / f"archive-{number % 8}", MIB)
        run("sync", "--file-system", point)

    with Builder(["left", "right"]) as make:
        device = make.luks(make.md(1, make.drives(2), *CLEAN))
        config = TAGGING + "policy = 'source'"
        with file_system("ext4", device, folder / "m") as point:
            with Daemon(folder / "s", "--device", point, config=config) as daemon:
                for number in range(12):
                    work(number)
                maps = {disk: advice_at_rest(daemon, disk)["kinds"] for disk in make.disks}
                with map_frozen(daemon, device, folder / "t.fcr", make.disks):
                    with arriving(make.disks[0]) as left, arriving(make.disks[1]) as right:
                        work(0)
            for disk, arrived in zip(make.disks, (left, right)):
                handles = handles_by_kind(maps[disk], folder / f"t-{disk}.fcr", point)
                print(f"{share_as_mapped(handles, arrived):.1%} as mapped:", dict(arrived), *handles.items(), sep="\n")
                assert share_as_mapped(handles, arrived) >= 0.95
                log, archive = (handles[kind].most_common(1)[0] for kind in ("log by logger", "archive-# by archiver"))
                assert log[0] != archive[0] and (log[1], archive[1]) == (3 * MIB, MIB)


def test_tagging_leaves_a_writes_own_stream_sets_none_that_the_drive_lacks_and_ends_with_the_daemon(folder):
    disk = named("fdp1")
    config = TAGGING + "policy = 'source'\ncount = 16"
    with Daemon(
        folder / "s", "--device", disk, "--device", named("fdp2"), config=config, wrapper=AS_THE_SERVICE
    ) as daemon:
        wait_for(lambda: handles_of_a_write(disk) == [1], "the first map")
        with arriving(disk) as arrived:
            write_tagged(f"/dev/{disk}", folder, "write_stream", [(65536, 4096, 5)])
        assert arrived == {4: 4096}
        assert handles_of_a_write(named("fdp2")) == [0] and "its writes are not tagged" in daemon.log

        # As a fault in the daemon would, fill the map with a stream that the drive does not have.
        daemon.process.send_signal(signal.SIGSTOP)
        size, tags_at = 66 * 4096, 16 + 4096
        maps = re.findall(r"^(\w+)-(\w+) rw-s .*bpf-map", Path(f"/proc/{daemon.process.pid}/maps").read_text(), re.M)
        (start,) = [int(start, 16) for start, end in maps if int(end, 16) - int(start, 16) == size]
        for stream, handle in ((8, 7), (9, 0), (3, 2)):
            with open(f"/proc/{daemon.process.pid}/mem", "r+b", buffering=0) as memory:
                memory.seek(start + tags_at)
                memory.write(bytes([stream]) * 256)
            assert handles_of_a_write(disk) == [handle]
        daemon.kill()
    wait_for(lambda: handles_of_a_write(disk) == [0], "untagged writes")


def test_no_write_fails_when_the_map_changes_a_drive_goes_or_the_daemon_is_killed(folder):
    disk, other = named("fdp1"), named("units")
    slot = re.findall(r"0000:\w\w:\w\w\.\w", str(Path(f"/sys/block/{paths(other)[0]}").resolve()))[-1]
    job = "rw=randwrite bs=64k ioengine=libaio iodepth=4 size=60m verify=crc32c verify_backlog=64 loops=1000"
    checked = [word for word in fio_command(disk, job) if word != "--norandommap"]
    with Daemon(
        folder / "s", "--device", disk, "--device", other, config=TAGGING + "policy = 'mq'"
    ) as daemon, background(*checked, "--verify_state_save=0", stdout=subprocess.PIPE, text=True) as load, background(
        *fio_command(other, "rw=randwrite time_based runtime=600"), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as doomed:
        wait_for(lambda: len(daemon.device(disk)["streams"]["carried_bytes"]["streams"]) > 3, "several streams")
        wait_for(lambda: len(daemon.device(other)["streams"]["carried_bytes"]["streams"]) > 1, "tags on the other")
        Path("/sys/bus/pci/drivers/nvme/unbind").write_text(slot)
        doomed.wait()
        wait_for(lambda: other not in daemon.status()["devices"], "the drive to go")
        assert daemon.device(disk)["failed"]["write"] == 0
        daemon.kill()
        untagged = room(disk)[0, 0]
        wait_for(lambda: room(disk)[0, 0] != untagged, "untagged writes")
        assert load.poll() is None
        load.terminate()
        assert "err= 0" in load.communicate()[0]
    Path("/sys/bus/pci/drivers/nvme/bind").write_text(slot)


def test_the_trials_take_the_drives_own_unit_handles_and_isolation(folder):
    disk = wait_for(lambda: named("units"))
    wear = flashcast_json("wear", "--device", disk, "--save", folder / "wear")["devices"][disk]
    assert wear["fdp"] == {"unit_bytes": 2 << 20, "handles": 5, "isolated_handles": 0}  # Of the drive's eight.
    with Daemon(folder / "s", "--device", disk, config=f"wear_dir = '{folder}/wear'") as daemon:
        fio(disk, "rw=write number_ios=1")
        drive = wait_for(lambda: daemon.device(disk)["streams"].get("drive"))
    assert drive.pop("drive_writes") < 1
    assert drive == {"streams": 5, "erase_unit_bytes": 2 << 20, "erase_unit_from": "drive", "isolated": False}


def test_a_scsi_drive_gets_lifetime_hints_unless_a_write_has_its_own(folder):
    def group_of_a_write(offset):
        (SCSI_DEBUG / "group_number_stats").write_text("0")
        run("dd", "if=/dev/zero", "of=/dev/sda", "bs=4k", "count=1", f"seek={offset >> 12}", "oflag=direct")
        return (SCSI_DEBUG / "group_number_stats").read_text().split()[1::2].index("1")

    with Daemon(folder / "s", "--device", "sda", config=TAGGING + "policy = 'sfr'") as daemon:
        fio("sda", "rw=randwrite size=1m number_ios=200")
        assert daemon.settled("sda")["streams"]["tagging"]["sets"] == "hints"
        assert (group_of_a_write(8192), group_of_a_write(40 << 20)) == (2, 5)
        with hinted("/dev/sda", "long"):
            assert group_of_a_write(8192) == 4
