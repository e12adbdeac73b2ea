"""Real daemons, loop devices and subscribers for the system tests."""

import contextlib
import csv
import io
import itertools
import json
import os
import random
import re
import signal
import socket
import subprocess
import time
import urllib.request
from pathlib import Path

import pytest
import zmq

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("FLASHCAST_BUILD", ROOT / "build"))
FLASHCAST = BUILD / "bin/flashcast"
FLASHCASTD = BUILD / "bin/flashcastd"
RECORDING = ROOT / "tests/data/mixed-load.csv.zst"
DEMO_RECORDING = ROOT / "cli/demo/recording.fcr"
REFERENCE_TRACES = ROOT.parent / "shared/traces"
REFERENCE_WRITES = ROOT.parent / "shared/writes"
REFERENCE_FORMATS = ROOT.parent / "shared/formats"
HEADER = "time_ns,op,offset,size,latency_ns"
OPS = ("read", "write", "sync", "discard")
# Emulated guests are slow. This only bounds how long a failure takes to show.
PATIENCE = float(os.environ.get("FLASHCAST_TEST_PATIENCE", 60))

needs_root = pytest.mark.skipif(
    os.geteuid() != 0 or not os.path.exists("/dev/loop-control"), reason="needs root and loop devices"
)
needs_reference_traces = pytest.mark.skipif(
    not REFERENCE_TRACES.is_dir(), reason="the reference traces are not beside the checkout"
)

# `./run test-sanitizers` sets that variable, for all of them.
needs_plain_memory = pytest.mark.skipif(
    "TSAN_OPTIONS" in os.environ, reason="a sanitizer reserves terabytes of address space"
)
_cache = BUILD / "CMakeCache.txt"
THREAD_SANITIZED = _cache.exists() and "FLASHCAST_SANITIZE:STRING=thread" in _cache.read_text()
# Shorter tests run the same code.
needs_full_speed = pytest.mark.skipif(
    THREAD_SANITIZED, reason="the thread sanitizer is too slow for a long trace, or to play one in real time"
)

# Runs a program as the same user, but without any capability.
UNPRIVILEGED = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] if os.geteuid() == 0 else []


def run(*command, status=0, **options):
    """Runs a command to its end, and checks its exit status."""
    options.setdefault("text", not isinstance(options.get("input"), bytes))
    done = subprocess.run([str(word) for word in command], capture_output=True, timeout=10 * PATIENCE, **options)
    assert done.returncode == status, f"{command} gave {done.returncode}:\n{done.stderr}"
    return done


def wait_for(condition, what="a condition"):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return value


@contextlib.contextmanager
def background(*command, **options):
    with subprocess.Popen([str(word) for word in command], **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def flashcast_json(*arguments, **options):
    return json.loads(run(FLASHCAST, *arguments, "--json", **options).stdout)


def converted(trace, *flags, **options):
    """The rows that `flashcast convert` gives."""
    return list(csv.DictReader(io.StringIO(run(FLASHCAST, "convert", trace, "-", *flags, **options).stdout)))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def http_get(url):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(url, timeout=PATIENCE) as response:
        return response.read().decode()


@contextlib.contextmanager
def prometheus(folder, targets, *rule_files, interval="500ms"):
    """Yields the URL of a new server, which may not be answering yet."""
    address = f"127.0.0.1:{free_port()}"
    config = {
        "global": {"scrape_interval": interval, "evaluation_interval": interval},
        "rule_files": [str(path) for path in rule_files],
        "scrape_configs": [{"job_name": "flashcast", "static_configs": [{"targets": list(targets)}]}],
    }
    (folder / "prometheus.yml").write_text(json.dumps(config))
    flags = [f"--config.file={folder}/prometheus.yml", f"--storage.tsdb.path={folder}/data"]
    with background("prometheus", *flags, f"--web.listen-address={address}", stderr=subprocess.DEVNULL):
        yield f"http://{address}"


def simulated_rows(count, seed=1, start=0, gap_ns=100_000):
    """Trace rows of a simulated drive whose latency depends on size and on the block's reuse."""
    rng = random.Random(seed)
    offset = 0
    for index in range(start, start + count):
        op = rng.choices(OPS, (60, 34, 4, 2))[0]
        size = 0 if op == "sync" else 4096 << rng.randrange(4)
        reused = rng.random() < 0.4
        offset = offset if reused else 4096 * rng.randrange(1 << 20)
        latency = (20_000 + size) * (1 if reused else 4) * rng.uniform(0.9, 1.1)
        yield f"{index * gap_ns},{op},{0 if op == 'sync' else offset},{size},{int(latency)}\n"


def write_trace(path, count, **options):
    path.write_text(HEADER + "\n" + "".join(simulated_rows(count, **options)))
    return path


def write_skewed_trace(path, pages, count, hot_share, logs=False):
    """Writes of 4 KiB, 1 ms apart. The first tenth of the pages gets `hot_share` of them.

    Within each part they fall at random, or with `logs` go round and round.
    """
    rng = random.Random(1)
    parts = [range(pages // 10), range(pages // 10, pages)]
    turns = [itertools.cycle(part) for part in parts]
    places = [pages - 1]
    while len(places) < count:
        part = int(rng.random() >= hot_share)
        places.append(next(turns[part]) if logs else rng.choice(parts[part]))
    path.write_text(HEADER + "\n" + "".join(f"{i}000000,write,{4096 * p},4096,\n" for i, p in enumerate(places)))
    return path


class Daemon:
    """A flashcastd with a state folder of its own. Use it in a `with`."""

    def __init__(self, state, *flags, config=None, wrapper=(), ready=True, **options):
        self.state = Path(state)
        self.publish = f"ipc://{state}/publish.sock"
        self.control = f"ipc://{state}/control.sock"
        self.metrics_address = f"127.0.0.1:{free_port()}"
        self.log_file = Path(f"{state}.log")
        self.config_file = Path(f"{state}.toml")
        self.config_file.write_text(config or "")
        command = [
            *wrapper,
            FLASHCASTD,
            "--config",
            self.config_file,
            "--state-dir",
            state,
            "--metrics",
            self.metrics_address,
            *flags,
        ]
        with open(self.log_file, "w") as log:
            # A session is a scheduling group, as a service's cgroup is. In ours, a busy job would starve the retrainer.
            self.process = subprocess.Popen([str(w) for w in command], stderr=log, start_new_session=True, **options)
        try:
            if ready:
                self.wait_for_log("ready")
        except BaseException:
            self.kill()
            raise

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        try:
            if failure is None and self.process.returncode is None:
                self.process.terminate()
                assert self.process.wait(PATIENCE) == 0
        finally:
            self.kill()
            if failure is not None:
                print(self.log)

    @property
    def log(self):
        return self.log_file.read_text()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def wait_for_log(self, text, times=1):
        def seen():
            ended = self.process.poll() is not None
            found = self.log.count(text) >= times
            assert found or not ended, f"the daemon ended:\n{self.log}"
            return found

        wait_for(seen, f"'{text}' in the log")

    def reload(self, config):
        """Returns whether the daemon took it."""
        before = self.log.count("reload")
        self.config_file.write_text(config)
        self.process.send_signal(signal.SIGHUP)
        self.wait_for_log("reload", before + 1)
        return "refused" not in [line for line in self.log.splitlines() if "reload" in line][-1]

    def status(self):
        with zmq.Context.instance().socket(zmq.REQ) as request:
            request.linger = 0
            request.rcvtimeo = int(1000 * PATIENCE)
            request.connect(self.control)
            request.send_json({"command": "status"})
            return request.recv_json()

    def device(self, name="replay"):
        return self.status()["devices"][name]

    def settled(self, name):
        """The device's status once nothing is in flight and its counts have stopped moving."""

        def still():
            before = self.device(name)["issued"]
            time.sleep(0.2)
            now = self.device(name)
            return now if now["issued"] == before and now["in_flight"] == 0 else None

        return wait_for(still, "the device to settle")

    def thread_seconds(self, name):
        """The processor time of each of its threads that has this name."""
        tasks = [(task / "stat").read_text().split() for task in Path(f"/proc/{self.process.pid}/task").iterdir()]
        return [(int(stat[13]) + int(stat[14])) / os.sysconf("SC_CLK_TCK") for stat in tasks if stat[1] == f"({name})"]

    def metrics(self):
        return http_get(f"http://{self.metrics_address}/metrics")


class Subscriber:
    """A pyzmq subscriber. Use it in a `with`."""

    def __init__(self, endpoint, *prefixes, **options):
        self.socket = zmq.Context.instance().socket(zmq.SUB)
        self.socket.linger = 0
        for name, value in {"rcvhwm": 0, **options}.items():
            setattr(self.socket, name, value)
        for prefix in prefixes:
            self.socket.subscribe(prefix)
        self.socket.connect(endpoint)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def receive(self):
        """The next topic, and its payload: parsed if it is JSON."""
        assert self.socket.poll(int(1000 * PATIENCE)), "no message came"
        topic, payload = self.socket.recv_multipart()
        return topic.decode(), payload if b".bin/" in topic else json.loads(payload)

    def until(self, condition):
        while not condition(payload := self.receive()[1]):
            pass
        return payload

    def drain(self, quiet=0.5):
        messages = []
        while self.socket.poll(int(1000 * quiet)):
            messages.append(self.receive())
        return messages


def paths(disk):
    """The kernel disks that take its requests: itself, or the hidden paths of an NVMe drive."""
    return [path.name for path in Path("/sys/block").glob(f"{disk[:-2]}c*{disk[-2:]}")] or [disk]


def kernel_counts(*disks):
    """The kernel's own statistics, summed."""
    columns = {
        "read": 0,
        "read_sectors": 2,
        "write": 4,
        "write_sectors": 6,
        "discard": 11,
        "discard_sectors": 13,
        "sync": 15,
    }
    rows = [Path(f"/sys/block/{disk}/stat").read_text().split() for disk in disks]
    return {name: sum(int(row[column]) for row in rows) for name, column in columns.items()}


def assert_counts_match(before, after, kernel_before, kernel_after):
    """Writes are compared by sectors, as the kernel counts a flush's empty carrier as a write."""
    kernel = {name: kernel_after[name] - kernel_before[name] for name in kernel_after}
    del kernel["write"]
    traced = {op: after["issued"][op] - before["issued"][op] for op in ("read", "sync", "discard")}
    for op in ("read", "write", "discard"):
        traced[f"{op}_sectors"] = (after["issued_bytes"][op] - before["issued_bytes"][op]) // 512
    assert traced == kernel
    assert sum(after["issued"].values()) == sum(after["completed"].values()) + after["unmatched"]


@contextlib.contextmanager
def queue_setting(device, name, value):
    """A loop device keeps its settings after it is detached, so this puts the old value back."""
    path = Path(f"/sys/block/{device}/queue/{name}")
    before = re.sub(r".*\[(.*)].*", r"\1", path.read_text().strip())
    path.write_text(str(value))
    try:
        yield
    finally:
        path.write_text(before)


@contextlib.contextmanager
def loop_device(image, *options, megabytes=64):
    """Yields the name of a loop device over `image`, which is made if need be."""
    with open(image, "ab") as file:
        file.truncate(megabytes << 20)
    path = run("losetup", "--find", "--show", *options, image).stdout.strip()
    try:
        yield Path(path).name
    finally:
        run("losetup", "--detach", path)


@contextlib.contextmanager
def loop_devices(folder, count, megabytes=2):
    with contextlib.ExitStack() as stack:
        yield [stack.enter_context(loop_device(folder / f"{i}.img", megabytes=megabytes)) for i in range(count)]


@contextlib.contextmanager
def mounted(source, point, *options):
    point.mkdir(exist_ok=True)
    run("mount", *options, source, point)
    try:
        yield point
    finally:
        run("umount", point)


def fio_command(device, *jobs):
    """Each job is a string of fio options, and all run at once on a device that a test made."""
    command = ["fio", f"--filename=/dev/{device}", "--direct=1", "--randrepeat=1", "--thread", "--norandommap"]
    for number, job in enumerate(jobs):
        command += [f"--name=job{number}", *[f"--{option}" for option in job.split()]]
    return command


def fio(device, *jobs):
    run(*fio_command(device, *jobs))
