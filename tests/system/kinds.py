"""The daemon's stream map, looked up by name as docs/streams.md describes it, with no hash."""

import contextlib
import math
import re
import signal
import time
from collections import Counter, defaultdict

from aged import has_read_ages
from applications import recording
from harness import converted, wait_for
from tagged import HINTS

HINT_SHIFT = 9


def without_numbers(name):
    name = re.sub(r"[0-9a-fA-F]{8,}", lambda run: "#" if re.search(r"\d", run[0]) else run[0], name)
    return re.sub(r"\d+", "#", name)


def with_age_in_bits(name):
    """A row's name gives a power of two of nanoseconds, to three digits."""
    units = {"ms": 1e6, "s": 1e9, "min": 60e9, "h": 3600e9, "d": 86400e9}
    return re.sub(r"under ([\d.]+) (\w+) old$", lambda it: str(round(math.log2(float(it[1]) * units[it[2]]))), name)


def names_of(row, file):
    """A recorded write's kind, and the names to look for from the narrow to the broad."""
    kind = " by ".join(without_numbers(name) for name in (file, row["thread"] or row["process"]) if name)
    hint = int(row.get("request_flags") or 0) >> HINT_SHIFT & 7
    kind += f", hinted {HINTS[hint]}" if hint >= 2 else ""
    aged = [f"{kind}, after reading"] * bool(age := row.get("read_age_ns"))
    by_age = [f"{name} files {max(int(age).bit_length(), 21)}" for name in aged]
    return kind, [*by_age, *aged, kind, without_numbers(file)]


def handles_of_writes(kinds, trace, mount_point):
    """Yields each recorded write with its kind, and the handle that the map sends it to."""
    rows = {with_age_in_bits(row["kind"]): row for row in sorted(kinds, key=lambda row: row["share"])}
    times_named = Counter(row["kind"] for row in kinds)
    for write in (row for row in converted(trace) if row["op"] == "write"):
        file = "/".join(write["file"].removeprefix(f"{mount_point}/").split("/")[-2:])
        kind, names = names_of(write, file)
        _, by_family = names_of(write, re.sub(r"[^/]*?(\.[^./]*)?$", r"*\1", file, count=1))
        # A file without a number is named as its pattern is. Of two such rows, the file's own has the writes.
        own = [file] * (file != without_numbers(file) or times_named[file] > 1)
        row = next(rows[name] for name in (*own, *names, *by_family, "other") if name in rows)
        yield write, kind, int(row["handle_by_range"][int(write["offset"]) // row["range_bytes"]], 16)


def handles_by_kind(kinds, trace, mount_point):
    """For each kind in the trace, the bytes that the map sends to each handle."""
    handles = defaultdict(Counter)
    for write, kind, handle in handles_of_writes(kinds, trace, mount_point):
        handles[kind][handle] += int(write["size"])
    return handles


def share_as_mapped(handles, arrived):
    """The share of the bytes that the counters by handle have where the map says."""
    expected = sum(handles.values(), Counter())
    return sum((expected & Counter(arrived)).values()) / max(sum(expected.values()), sum(arrived.values()))


def dry_run_bytes(daemon, device):
    """By handle."""
    counts = daemon.device(device)["streams"]["tagging"]["dry_run_bytes"]
    return Counter({int(tag) - 1: count for tag, count in counts.items()})


def advice_at_rest(daemon, device):
    """The device's streams, once the trials have had every write."""

    def at_rest():
        before = daemon.device(device)["streams"]
        time.sleep(2.2)
        now = daemon.device(device)["streams"]
        return now if all(now[key] == before[key] for key in ("drive_writes", "kinds")) else None

    return wait_for(at_rest, "the trials to catch up")


@contextlib.contextmanager
def map_frozen(daemon, device, trace, disks=()):
    """Stops the daemon, so that its map stays as it is, and records what is written meanwhile."""
    daemon.process.send_signal(signal.SIGSTOP)
    try:
        with recording(trace, device, disks, ["--read-age"] * has_read_ages()):
            yield
    finally:
        daemon.process.send_signal(signal.SIGCONT)
