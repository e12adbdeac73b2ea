"""PostgreSQL and etcd under a steady load, and what their clients' own logs say that they lost. Guests use them too."""

import base64
import contextlib
import http.client
import json
import os
import random
import shutil
import signal
import statistics
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from applications import pg_ctl, postgres, programs
from harness import background, free_port, run, wait_for
from spells import killed_after
from writers import start_as

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
# The hosts that run this have few processors, and a wait for one is no part of what is measured.
FAVOURED = ["nice", "-n", "-15"]


def make_cluster(folder, scale=4, *initdb_flags):
    """A stopped cluster with pgbench's tables, to be copied."""
    folder.mkdir()
    with postgres(folder, *initdb_flags, autovacuum="off", shared_buffers="256MB") as flags:
        run("pgbench", *flags, "--initialize", "--scale", scale, "postgres")
        run("psql", *flags, "--command", "checkpoint")
    return folder / "data"


@dataclass
class Server:
    pid: int
    address: object

    def pids(self):
        children = Path(f"/proc/{self.pid}/task/{self.pid}/children").read_text().split()
        return {self.pid, *map(int, children)}


@dataclass
class Postgres(Server):
    def sql(self, *statements):
        commands = [word for statement in statements for word in ("--command", statement)]
        return run(programs() / "psql", *self.address, "--quiet", "--tuples-only", *commands).stdout.strip()

    @contextlib.contextmanager
    def load(self, rate, clients):
        """Yields a list, which after the `with` has each transaction's start and end."""
        calls = []
        with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
            flags = ["--no-vacuum", "--builtin=simple-update", "--protocol=prepared", "--time=86400", "--log"]
            flags += [f"--rate={rate}", f"--client={clients}", "postgres"]
            with background(*FAVOURED, programs() / "pgbench", *self.address, *flags, cwd=folder, **QUIET) as bench:
                yield calls
                # That is how its time runs out, after which it writes the rest of its log.
                bench.send_signal(signal.SIGALRM)
                bench.wait()
            for line in next(Path(folder).iterdir()).read_text().splitlines():
                _, _, took_us, _, end_s, end_us, lag_us = map(int, line.split())
                end = end_s + end_us / 1e6
                calls.append((end - (took_us - lag_us) / 1e6, end))


@contextlib.contextmanager
def running_postgres(folder, cluster, wrapper=()):
    data = folder / "data"
    folder.mkdir()
    run("cp", "--archive", cluster, data)
    with open(data / "postgresql.conf", "a") as file:
        file.write(f"unix_socket_directories = '{data}'\n")
    pg_ctl(data, "start", wrapper=[*wrapper, *FAVOURED])
    try:
        yield Postgres(int((data / "postmaster.pid").read_text().split()[0]), ["--host", data, "--username=postgres"])
    finally:
        pg_ctl(data, "--mode=immediate", "stop")


@dataclass
class Etcd(Server):
    def putter(self, size):
        connection = http.client.HTTPConnection("127.0.0.1", self.address)
        value = base64.b64encode(os.urandom(size)).decode()

        def put():
            key = base64.b64encode(b"key %d" % random.randrange(1000)).decode()
            connection.request("POST", "/v3/kv/put", json.dumps({"key": key, "value": value}))
            with connection.getresponse() as response:
                return bool(response.read()) and response.status == 200

        return put

    @contextlib.contextmanager
    def load(self, rate, clients):
        def put_steadily(path):
            os.nice(-15)
            put, due = self.putter(256), time.time()
            with open(path, "w", buffering=1) as log:
                while True:
                    due += random.expovariate(rate / clients)
                    time.sleep(max(due - time.time(), 0))
                    start = time.time()
                    put()
                    print(start, time.time(), file=log)

        calls = []
        with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
            with killed_after([start_as("client", put_steadily, f"{folder}/{i}") for i in range(clients)]):
                yield calls
            for log in Path(folder).iterdir():
                calls += [tuple(map(float, line.split())) for line in log.read_text().splitlines()]


@contextlib.contextmanager
def running_etcd(folder, wrapper=(), flags=()):
    client, peer = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
    flags = [*flags, f"--data-dir={folder}", f"--initial-cluster=default={peer}"]
    flags += [f"--{name}-urls={client}" for name in ("listen-client", "advertise-client")]
    flags += [f"--{name}-urls={peer}" for name in ("listen-peer", "initial-advertise-peer")]
    with background(*wrapper, *FAVOURED, shutil.which("etcd"), *flags, **QUIET) as process:
        server = Etcd(process.pid, int(client.rpartition(":")[2]))

        def answers():
            with contextlib.suppress(OSError):
                return server.putter(1)()

        try:
            wait_for(answers, "etcd")
            yield server
        finally:
            process.kill()


def busy_seconds(calls, start, end):
    """In which at least one call was under way."""
    total = 0
    for first, last in sorted(calls):
        first, last = max(first, start), min(last, end)
        if last > first:
            total, start = total + last - first, last
    return total


class Log:
    """Calls, each with its start and end. Those in `calm` say what is usual."""

    def __init__(self, calls, calm):
        self.calls, self.jitter = calls, 0
        self.usual = statistics.median(last - first for first, last in self.ended(*calm))
        self.overruns = [(first + self.usual, last) for first, last in calls]
        seconds = [(at, at + 1) for at in (calm[0] + step for step in range(int(calm[1] - calm[0])))]
        self.jitter = statistics.median(self.lost(*span) / max(len(self.ended(*span)), 1) for span in seconds)

    def ended(self, start, end):
        return [call for call in self.calls if start <= call[1] < end]

    def lost(self, start, end):
        """The time in which any call had overrun its usual length, less what so many calls overrun in the calm."""
        return busy_seconds(self.overruns, start, end) - self.jitter * len(self.ended(start, end))

    def lost_by_clients(self, start, end):
        """The same for each client, added up."""
        return sum(max(last - first - self.usual, 0) - self.jitter for first, last in self.ended(start, end))

    def harm_starts(self, start, end):
        """The first half second that lost a tenth of its time, and a fifth as much as the worst; or None."""
        losses = {at: self.lost(at, at + 0.5) for at in (start + step / 2 for step in range(int(2 * (end - start))))}
        least = max(0.05, max(losses.values()) / 5)
        return next((at for at, lost in losses.items() if lost >= least), None)
