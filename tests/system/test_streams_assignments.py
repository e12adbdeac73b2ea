"""`streams simulate --assignments`, and the simulator against a slow and obvious one."""

import csv
import math
import random
from collections import deque

import pytest

from harness import flashcast_json

PAGE = 4096
PAGES, UNIT_PAGES, SPARE = 4096, 32, 0.15
FLAGS = ["--size", f"{PAGES * 4}KiB", "--block-pages", UNIT_PAGES, "--spare", SPARE]


def mixed_requests(seed):
    """Hinted files of two lives beside random updates, at addresses that are often not whole pages."""
    rng = random.Random(seed)
    free, files = list(range(PAGES // 4, PAGES, 8)), {2: deque(), 5: deque()}
    for time_ns in range(6000):
        yield time_ns, "write", rng.randrange(PAGES // 4 * 8 - 16) * 512, rng.randint(1, 16) * 512, 0
        hint = rng.choice([2, 5])
        files[hint].append(free.pop(rng.randrange(len(free))))
        yield time_ns, "write", files[hint][-1] * PAGE, 8 * PAGE, hint << 9
        if len(files[hint]) > {2: 10, 5: 350}[hint]:
            free.append(files[hint].popleft())
            yield time_ns, "discard", free[-1] * PAGE + rng.choice([0, 0, 512]), rng.choice([8 * PAGE - 512, 1024]), 0


def write_amplification(rows):
    """Over the second half of the writes. A unit is the list of the pages that were put in it."""
    units = [list(range(first, first + UNIT_PAGES)) for first in range(0, PAGES, UNIT_PAGES)]
    alive = [set(unit) for unit in units]
    free = math.ceil(PAGES * (1 + SPARE) / UNIT_PAGES) - len(units)
    unit_of = {page: page // UNIT_PAGES for page in range(PAGES)}
    closed, filling, copies = set(range(len(units))), {}, []

    def drop(page):
        if page in unit_of:
            alive[unit_of.pop(page)].remove(page)

    def put(page, stream):
        nonlocal free
        if stream not in filling:
            free, filling[stream] = free - 1, len(units)
            units.append([])
            alive.append(set())
        unit = unit_of[page] = filling[stream]
        units[unit].append(page)
        alive[unit].add(page)
        if len(units[unit]) == UNIT_PAGES:
            closed.add(filling.pop(stream))

    for row in rows:
        start, end = int(row["offset"]), int(row["offset"]) + int(row["size"])
        if row["op"] == "discard":
            for page in range(-(-start // PAGE), end // PAGE):
                drop(page)
            continue
        for page in range(start // PAGE, -(-end // PAGE)):
            drop(page)
            copies.append(0)
            while row["stream"] not in filling and free < 2:
                closed.remove(victim := min(closed, key=lambda unit: len(alive[unit])))
                for moved in (each for each in units[victim] if each in alive[victim]):
                    drop(moved)
                    put(moved, "cleaning")
                    copies[-1] += 1
                free += 1
            put(page, row["stream"])
    second_half = copies[len(copies) // 2:]
    return 1 + sum(second_half) / len(second_half)


@pytest.mark.parametrize("seed, policy", enumerate(["none", "hints", "mq", "lifetime", "source", "auto", "oracle"]))
def test_the_assignments_are_the_trace_and_another_simulator_agrees_on_them(folder, seed, policy):
    requests = list(mixed_requests(seed))
    trace, listed = folder / "t.csv", folder / "a.csv"
    trace.write_text("time_ns,op,offset,size,request_flags\n" + "".join(",".join(map(str, r)) + "\n" for r in requests))
    result = flashcast_json("streams", "simulate", trace, "--policy", policy, "--assignments", listed, *FLAGS)
    with open(listed, newline="") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == ["time_ns", "op", "offset", "size", "stream"]

    parts = iter(rows)
    for time_ns, op, offset, size, flags in requests:
        end, streams = offset + size, []
        while offset < end:
            part = next(parts)
            assert (int(part["time_ns"]), part["op"], int(part["offset"])) == (time_ns, op, offset)
            assert streams[-1:] != [part["stream"]]
            streams.append(part["stream"])
            offset += int(part["size"])
        assert offset == end
        assert streams == [""] if op == "discard" else set(streams) <= set("0123456")
        if policy == "hints" and op == "write":
            assert streams == [{0: "0", 2: "1", 5: "4"}[flags >> 9]]
    assert next(parts, None) is None

    assert write_amplification(rows) == pytest.approx(result["waf"], rel=0.02)
    assert result["waf"] > (2 if policy == "none" else 1.01)
