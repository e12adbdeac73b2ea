"""The age of the files that a thread had just read, from the probes to recordings, advice and tags."""

import os
import random
import subprocess
from collections import Counter, deque

import pytest

from aged import DAY, HOUR, ages_by_file, check_read_ages, file_of_age, has_read_ages, merge
from applications import recording
from harness import FLASHCAST, Daemon, converted, loop_device, mounted, needs_root, run
from kinds import advice_at_rest, dry_run_bytes, handles_of_writes, map_frozen, share_as_mapped
from writers import MIB, file_system, run_as

needs_read_ages = pytest.mark.skipif(not has_read_ages(), reason="read ages need Linux 6.12")


@needs_root
@needs_read_ages
@pytest.mark.parametrize("kind", ["ext4", "xfs", "btrfs"])
def test_a_write_has_the_age_of_what_its_thread_had_read(folder, kind):
    with loop_device(folder / "disk.img", megabytes=320) as loop:
        with file_system(kind, f"/dev/{loop}", folder / "m") as point:
            check_read_ages(point, loop, folder / "t.fcr")
    run(FLASHCAST, "convert", folder / "t.fcr", folder / "t.csv")
    run(FLASHCAST, "convert", folder / "t.csv", folder / "again.fcr")
    assert ages_by_file(folder / "again.fcr") == ages_by_file(folder / "t.fcr")


def attached_probes(daemon):
    """The tracepoints that the daemon is linked to."""
    # A descriptor may be closed meanwhile.
    found = subprocess.run(["grep", "-rhs", "^tp_name", f"/proc/{daemon.process.pid}/fdinfo"], capture_output=True)
    return set(found.stdout.decode().split())


@needs_root
@needs_read_ages
@pytest.mark.parametrize(
    "config, why_not",
    [
        ("", "the drive has no streams"),
        ("streams.tag = 'dry-run'", ""),
        ("read_ages.on_every_drive = true", ""),
        ("streams.tag = 'dry-run'\nread_ages.enabled = false", "switched off"),
        ("read_ages.on_every_drive = true\nsources.enabled = false", "sources are not found"),
    ],
)
def test_the_daemon_follows_reads_only_for_a_drive_that_wants_them(folder, loop, config, why_not):
    with file_system("ext4", f"/dev/{loop}", folder / "m") as point:
        old = file_of_age(point / "old", HOUR)
        with Daemon(folder / "s", "--device", loop, config=f"record.max_size = '8MiB'\n{config}") as daemon:
            run_as("merger", merge, [old], [point / "new"])
            run("sync", point / "new")
            device = daemon.settled(loop)
            assert device["read_ages"]["on"] == (not why_not) and why_not in device["read_ages"]["why_not"]
            assert ("mm_filemap_get_pages" in attached_probes(daemon)) == (not why_not)
            assert not daemon.status()["problems"]
    recorded = device["recording"]["folder"]
    if why_not:
        assert "read_age_ns" not in converted(recorded)[0]
    else:
        assert list(ages_by_file(recorded)["new"]) == [pytest.approx(HOUR, rel=0.15)]


@needs_root
def test_a_plain_recording_has_no_ages(folder, loop):
    with recording(folder / "t.fcr", loop):
        run("dd", "if=/dev/zero", f"of=/dev/{loop}", "count=1", "oflag=direct")
    assert "read_age_ns" not in converted(folder / "t.fcr")[0]


class Merger:
    """Writes files that only their inputs' ages tell apart. It counts them in letters, so no name comes twice."""

    def __init__(self, point):
        self.random, self.point = random.Random(1), point
        self.inputs = {age: file_of_age(point / f"in-{age}", age, 64 << 10) for age in (HOUR, 40 * DAY)}
        self.kept = {HOUR: deque(), 40 * DAY: deque()}
        self.ages = {}
        (point / "index.7").mkdir()

    def write(self, files):
        for _ in range(files):
            age = self.random.choice(list(self.inputs))
            path = self.point / "index.7" / ("_" + "".join(self.random.choices("ghijklmnop", k=9)) + ".x.fdt")
            merge([self.inputs[age]], [path], size=64 << 10)
            with open(path) as file:
                os.fsync(file)
            self.ages[str(path)] = age
            self.kept[age].append(path)
            if len(self.kept[age]) > (5 if age == HOUR else 500):
                self.kept[age].popleft().unlink()


@needs_root
@needs_read_ages
def test_the_tagging_program_parts_one_kind_by_read_age(folder, loop):
    run("mkfs.ext4", "-q", "-b", 4096, "-O", "^has_journal", "-E", "lazy_itable_init=0", f"/dev/{loop}")
    config = "retrain_every = '1h'\n[streams]\ntag = 'dry-run'\ncpu_budget = 1.0\nerase_unit = '1MiB'"
    with mounted(f"/dev/{loop}", folder / "m", "-o", "discard") as point:
        merger = Merger(point)
        with Daemon(folder / "s", "--device", loop, config=config) as daemon:
            for _ in range(12):
                merger.write(200)
                daemon.settled(loop)
            advice = advice_at_rest(daemon, loop)
            assert advice["policy"] == "source" and not advice["verdict"]["may_understate"]
            before = dry_run_bytes(daemon, loop)
            with map_frozen(daemon, loop, folder / "t.fcr"):
                merger.write(100)
            arrived = dry_run_bytes(daemon, loop) - before
    handles = {age: Counter() for age in (*merger.inputs, None)}
    for write, _, handle in handles_of_writes(advice["kinds"], folder / "t.fcr", point):
        handles[merger.ages.get(write["file"])][handle] += int(write["size"])
    assert share_as_mapped(handles, arrived) > 0.95
    young, old = handles[HOUR], handles[40 * DAY]
    assert min(young.total(), old.total()) > 2 * MIB and (young & old).total() < 0.05 * old.total()


@pytest.mark.parametrize("has_ages", [True, False])
def test_a_replay_goes_by_its_traces_ages_or_says_that_it_has_none(folder, has_ages):
    rng, free, kept, rows = random.Random(1), list(range(2048)), {1: deque(), 100: deque()}, []
    for turn in range(12_000):
        age = rng.choice([1, 100])
        kept[age].append(free.pop(rng.randrange(len(free))))
        rows.append(f"{turn},write,{kept[age][-1] << 15},32768,merger,/db/{turn}.sst,{f'{age}000000000' * has_ages}")
        if len(kept[age]) > {1: 20, 100: 1900}[age]:
            free.append(kept[age].popleft())
            rows.append(f"{turn},discard,{free[-1] << 15},32768,,,")
    (folder / "t.csv").write_text("\n".join(["time_ns,op,offset,size,thread,file,read_age_ns", *rows, ""]))
    with Daemon(folder / "s", "--replay", folder / "t.csv", "--replay-speed", "max") as daemon:
        daemon.wait_for_log("the trace has ended")
        verdict = daemon.device()["streams"]["verdict"]
    assert (verdict["worth_it"], verdict["may_understate"]) == (has_ages, not has_ages)
