"""Records applications that write a small drive over several times, for the stream policies."""

import base64
import contextlib
import http.client
import json
import random
import sqlite3
import time

from applications import recording, scratch_file_system
from harness import background, kernel_counts, run, wait_for
from victims import QUIET, running_etcd

MEGABYTES = 1024
DRIVE_WRITES = 6


@contextlib.contextmanager
def mariadb(point):
    """sysbench's writes on InnoDB, with the binary log kept for a while."""
    data, socket = point / "mysql", point / "socket"
    data.mkdir()
    server = ["mariadbd", "--no-defaults", "--user=root", f"--datadir={data}", "--skip-grant-tables"]
    server += [f"--socket={socket}", "--skip-networking", "--innodb-buffer-pool-size=48M", "--innodb-log-file-size=96M"]
    server += ["--log-bin=binlog", "--max-binlog-size=16M", "--binlog-expire-logs-seconds=20"]
    bench = [
        "sysbench",
        "oltp_write_only",
        f"--mysql-socket={socket}",
        "--tables=4",
        "--table-size=400000",
        "--threads=4",
    ]
    with background(*server, **QUIET):
        wait_for(socket.exists)
        run("mariadb", "--no-defaults", f"--socket={socket}", "--execute=create database sbtest")
        run(*bench, "prepare")
        yield lambda: run(*bench, "--time=5", "run")


@contextlib.contextmanager
def sqlite(point):
    """A mail store in WAL mode: messages arrive, are marked as read, and expire."""
    rng = random.Random(1)
    with contextlib.closing(sqlite3.connect(point / "mail.db")) as store:
        store.executescript(
            """pragma journal_mode = wal; pragma wal_autocheckpoint = 8000; pragma secure_delete = off;
            create table messages (id integer primary key, mailbox, body);
            create index by_mailbox on messages (mailbox);
            create table mailboxes (id integer primary key, latest);"""
        )

        def work():
            for _ in range(200):
                with store:
                    for mailbox in (int(20_000 * rng.random() ** 3) for _ in range(20)):
                        body = bytes(int(rng.lognormvariate(9.3, 0.8)))
                        number = store.execute("insert into messages values (null, ?, ?)", (mailbox, body)).lastrowid
                        store.execute("replace into mailboxes values (?, ?)", (mailbox, body[:1500]))
                    store.execute("delete from messages where id < ?", (number - 42_000,))

        yield work


@contextlib.contextmanager
def etcd(point):
    """Objects of a few sizes, some far hotter than others, with the history compacted now and then."""
    rng = random.Random(1)
    with running_etcd(point / "etcd", flags=["--snapshot-count=500", "--max-wals=2", "--max-snapshots=1"]) as server:

        def ask(path, **request):
            with contextlib.closing(http.client.HTTPConnection("127.0.0.1", server.address)) as connection:
                connection.request("POST", f"/v3/kv/{path}", json.dumps(request))
                return json.load(connection.getresponse())

        def work():
            for _ in range(300):
                key, value = b"%d" % (1200 * rng.random() ** 2), bytes(rng.choice((32, 96, 256)) << 10)
                answer = ask("put", key=base64.b64encode(key).decode(), value=base64.b64encode(value).decode())
                time.sleep(0.008)  # It removes old logs only every 30 s, and would fill the drive.
            ask("compaction", revision=answer["header"]["revision"])

        yield work


def record(application, folder):
    """From the application's start, on ext4 with discards."""
    trace = folder / f"{application.__name__}.fcr"
    with scratch_file_system(MEGABYTES) as (loop, point), recording(trace, loop, flags=["--read-age"]):
        end = kernel_counts(loop)["write_sectors"] + DRIVE_WRITES * MEGABYTES * 2048
        with application(point) as work:
            while kernel_counts(loop)["write_sectors"] < end:
                work()
    return trace
