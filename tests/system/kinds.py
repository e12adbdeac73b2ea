"""The daemon's stream map, looked up by name as docs/streams.md describes it, with no hash."""

import contextlib
import re
import signal
import time
from collections import Counter, defaultdict

from applications import recording
from harness import converted, wait_for
from tagged import HINTS

HINT_SHIFT = 9


def without_numbers(name):
    name = re.sub(r"[0-9a-fA-F]{8,}", lambda run: "#" if re.search(r"\d", run[0]) else run[0], name)
    return re.sub(r"\d+", "#", name)


def names_of(row, mount_point):
    """A recorded write's file, kind and pattern."""
    file = "/".join(row["file"].removeprefix(f"{mount_point}/").split("/")[-2:])
    kind = " by ".join(without_numbers(name) for name in (file, row["thread"] or row["process"]) if name)
    hint = int(row.get("request_flags") or 0) >> HINT_SHIFT & 7
    return file, kind + (f", hinted {HINTS[hint]}" if hint >= 2 else ""), without_numbers(file)


def handles_by_kind(kinds, trace, mount_point):
    """For each kind in the trace, the bytes that the map sends to each handle."""
    rows = {row["kind"]: row for row in sorted(kinds, key=lambda row: row["share"])}
    times_named = Counter(row["kind"] for row in kinds)
    handles = defaultdict(Counter)
    for write in (row for row in converted(trace) if row["op"] == "write"):
        file, kind, pattern = names_of(write, mount_point)
        # A file without a number is named as its pattern is. Of two such rows, the file's own has the writes.
        has_own_row = file != pattern or times_named[file] > 1
        names = [name for name in (file if has_own_row else "", kind, pattern, "other") if name in rows]
        row = rows[names[0]]
        handles[kind][int(row["handle_by_range"][int(write["offset"]) // row["range_bytes"]], 16)] += int(write["size"])
    return handles


def share_as_mapped(handles, arrived):
    """The share of the bytes that the counters by handle have where the map says."""
    expected = sum(handles.values(), Counter())
    return sum((expected & Counter(arrived)).values()) / max(sum(expected.values()), sum(arrived.values()))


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
        with recording(trace, device, disks):
            yield
    finally:
        daemon.process.send_signal(signal.SIGCONT)
