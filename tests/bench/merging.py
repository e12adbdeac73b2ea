"""Records engines that merge their files, in a real drive's proportions: 290 erase units, each twenty times a file."""

import contextlib
import os
import random
import resource
import subprocess
from pathlib import Path

from applications import recording, scratch_file_system
from harness import background, kernel_counts, run

UNITS = 290
DRIVE_WRITES = 7
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def file_bytes(megabytes):
    """Engines end a file a little after the size that they are given."""
    return int(0.8 * (megabytes << 20) / UNITS / 20) // 4096 * 4096


@contextlib.contextmanager
def rocksdb(point, megabytes, seed, environment=None):
    """db_bench overwrites keys at random, under levelled compaction."""
    size = file_bytes(megabytes)
    command = ["db_bench", f"--db={point}/db", f"--num={megabytes * 720}", "--value_size=800", f"--seed={seed}"]
    command += ["--compression_type=none", f"--write_buffer_size={size}", f"--target_file_size_base={size}"]
    command += [f"--max_bytes_for_level_base={8 * size}", "--level_compaction_dynamic_level_bytes=true"]
    for kind, thousandths in (("soft", 30), ("hard", 60)):
        command.append(f"--{kind}_pending_compaction_bytes_limit={thousandths * megabytes << 10}")
    run(*command, "--benchmarks=fillseq", env=environment)
    more = ["--use_existing_db", "--benchmarks=overwrite", "--duration=3600"]
    with background(*command, *more, env=environment, **QUIET) as process:
        yield lambda: wait_a_little(process)


def rocksdb_with_hints(point, megabytes, seed):
    library = point.parent / "wide_hints.so"
    run("cc", "-D_GNU_SOURCE", "-shared", "-fPIC", "-o", library, Path(__file__).with_name("wide_hints.c"))
    return rocksdb(point, megabytes, seed, {**os.environ, "LD_PRELOAD": str(library)})


@contextlib.contextmanager
def leveldb(point, megabytes, seed):
    """The same load. It reads through mappings, and one unnamed thread both flushes and compacts."""
    import plyvel

    rng, size, keys = random.Random(seed), file_bytes(megabytes), megabytes * 155
    settings = {"compression": None, "write_buffer_size": size, "max_file_size": size}
    with contextlib.closing(plyvel.DB(str(point / "db"), create_if_missing=True, **settings)) as store:

        def put(numbers):
            for number in numbers:
                store.put(b"%012d" % number, bytes(4000))

        put(range(keys))
        yield lambda: put(rng.randrange(keys) for _ in range(2000))


VINYL = """
local folder, megabytes, size, seed = arg[1], tonumber(arg[2]), tonumber(arg[3]), tonumber(arg[4])
local tables, rows = 32, math.floor(megabytes * 2.75)
box.cfg{work_dir = folder, log_level = 2, wal_max_size = size, checkpoint_interval = 1, checkpoint_count = 1,
        vinyl_memory = 2 * tables * size, vinyl_write_threads = 2, vinyl_timeout = 600}
local digest = require('digest')
math.randomseed(seed)
for number = 1, tables do
  box.schema.space.create('t' .. number, {engine = 'vinyl'})
     :create_index('key', {range_size = size / 2, run_count_per_level = 1, page_size = 16384})
end
local function put(number, key) box.space['t' .. number]:replace{key, digest.urandom(4000)} end
for key = 1, rows do for number = 1, tables do put(number, key) end end
while true do put(math.random(tables), math.floor(rows * math.random() ^ 2) + 1) end
"""


@contextlib.contextmanager
def tarantool(point, megabytes, seed):
    """Vinyl, which merges runs within ranges of keys. Low keys are replaced more often than high ones."""
    script = point.parent / "load.lua"
    script.write_text(VINYL)
    with background("tarantool", script, point, megabytes, file_bytes(megabytes), seed) as process:
        yield lambda: wait_a_little(process)


# With the megabytes of its drive, and its file system. LevelDB makes no file smaller than 1 MiB.
ENGINES = [
    (rocksdb, 1280, "xfs"),
    (rocksdb_with_hints, 1280, "ext4"),
    (leveldb, 7424, "ext4"),
    (tarantool, 1280, "ext4"),
]


def wait_a_little(process):
    with contextlib.suppress(subprocess.TimeoutExpired):
        raise AssertionError(f"{process.args[0]} ended with {process.wait(0.2)}")


def record(engine, folder, megabytes, seed, kind="ext4"):
    """From the engine's start, on a file system that is mounted with discards."""
    resource.setrlimit(resource.RLIMIT_NOFILE, resource.getrlimit(resource.RLIMIT_NOFILE)[1:] * 2)
    trace = folder / f"{engine.__name__}.fcr"
    with scratch_file_system(megabytes, kind) as (loop, point), recording(trace, loop, flags=["--read-age"]):
        end = kernel_counts(loop)["write_sectors"] + DRIVE_WRITES * megabytes * 2048
        with engine(point, megabytes, seed) as work:
            while kernel_counts(loop)["write_sectors"] < end:
                work()
    return trace
