"""Real databases on loop devices, and recordings of them."""

import contextlib
import os
import shutil
import signal
import tempfile
from pathlib import Path

from harness import FLASHCAST, background, loop_device, mounted, run, wait_for

AS_POSTGRES = ["setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups"]


@contextlib.contextmanager
def scratch_file_system(megabytes, kind="ext4"):
    """Yields a loop device in memory, and where its file system is mounted. Any user may reach it."""
    with tempfile.TemporaryDirectory(prefix="fc-") as name:
        folder = Path(name)
        folder.chmod(0o755)
        with mounted("tmpfs", folder / "memory", "-t", "tmpfs") as memory, loop_device(
            memory / "disk.img", megabytes=megabytes
        ) as loop:
            at_once = ["-E", "lazy_itable_init=0,lazy_journal_init=0"] * (kind == "ext4")
            run(f"mkfs.{kind}", "-q", *at_once, f"/dev/{loop}")
            with mounted(f"/dev/{loop}", folder / "m", "-o", "discard") as point:
                yield loop, point


def programs():
    return max(Path("/usr/lib/postgresql").glob("*/bin"))


def pg_ctl(data, *words, wrapper=()):
    flags = ["--pgdata", data, "--log", data / "log", "--wait"]
    run(*wrapper, *AS_POSTGRES, programs() / "pg_ctl", *flags, *words, cwd=data)


@contextlib.contextmanager
def postgres(folder, *initdb_flags, **settings):
    """Runs a new server in `folder`, on a socket there, and yields its clients' flags."""
    data = folder / "data"
    data.mkdir()
    shutil.chown(data, "postgres")
    run(*AS_POSTGRES, programs() / "initdb", "--no-sync", "--auth=trust", *initdb_flags, data, cwd=folder)
    settings = {"listen_addresses": "''", "unix_socket_directories": f"'{data}'", **settings}
    with open(data / "postgresql.conf", "a") as file:
        file.writelines(f"{key} = {value}\n" for key, value in settings.items())
    pg_ctl(data, "start")
    try:
        yield ["--host", data, "--username", "postgres"]
    finally:
        pg_ctl(data, "--mode=immediate", "stop")


def restart_cold(flags, wrapper=(), *other_folders):
    """Restarts a server, with none of its files left in the page cache."""
    data = flags[1]
    pg_ctl(data, "stop")
    for path in (path for folder in (data, *other_folders) for path in folder.rglob("*") if path.is_file()):
        with open(path) as file:
            os.fsync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    pg_ctl(data, "start", wrapper=wrapper)


@contextlib.contextmanager
def recording(path, loop, disks=(), flags=(), **options):
    """If the device lies on several `disks`, each has a file of its own."""
    with background(FLASHCAST, "record", path, "--device", loop, *flags, **options) as process:
        wait_for((path.with_stem(f"{path.stem}-{disks[-1]}") if disks else path).exists)
        yield
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0


def record_pgbench(folder, seconds, scale=20):
    settings = {"shared_buffers": "32MB", "max_wal_size": "128MB", "min_wal_size": "64MB"}
    with scratch_file_system(1536) as (loop, point), postgres(point, **settings) as connection:
        run("pgbench", *connection, "--initialize", "--scale", scale, "postgres")
        with recording(folder / "pgbench.fcr", loop):
            run("pgbench", *connection, "--client=4", "--time", seconds, "postgres")
    return folder / "pgbench.fcr"


def record_db_bench(folder, seconds):
    sizes = ["--write_buffer_size=4194304", "--target_file_size_base=4194304", "--max_bytes_for_level_base=16777216"]
    with scratch_file_system(1024) as (loop, point):
        command = [
            "db_bench",
            f"--db={point}/db",
            "--num=500000",
            "--value_size=400",
            "--compression_type=none",
            *sizes,
        ]
        command += ["--use_direct_reads", "--use_direct_io_for_flush_and_compaction", "--seed=1"]
        run(*command, "--benchmarks=fillseq")
        with recording(folder / "db_bench.fcr", loop):
            mix = ["--benchmarks=readrandomwriterandom", "--readwritepercent=10"]
            run(*command, *mix, "--use_existing_db", f"--duration={seconds}")
    return folder / "db_bench.fcr"
