"""`explain` on traces whose causes are known by construction, and on a live device."""

import json
import os
import random
import time

import pytest

from browser import Page
from harness import FLASHCAST, HEADER, RECORDING, Daemon, Subscriber, flashcast_json, needs_root, run, wait_for
from spells import read_steadily, running_as
from steady import needs_fuse, steady_device
from writers import MIB

SECOND = 10**9
COLUMNS = HEADER + ",process,thread,file,cgroup,queued_ns"
# Each gives the reader's latency and wait in the spell, and what a neighbour does: operation, size and gap.
SPELLS = {
    "load": (2_000_000, 0, [("write", MIB, 5_000_000)]),
    "syncs": (2_000_000, 0, [("write", 4096, 4_000_000), ("sync", 0, 4_000_000)]),
    "discards": (2_000_000, 0, [("discard", 64 * MIB, 10_000_000)]),
    "queue": (200_000, 3_000_000, []),
    "drive": (2_000_000, 0, []),
    None: (200_000, 0, []),
}


def write_spell(path, cause, seconds=30, spell=(12, 17), start_ns=0, neighbour="tar"):
    """A reader at 500 a second and a small steady logger, with one spell."""
    rng = random.Random(1)
    first, last = (round(edge * SECOND) for edge in spell)
    slow_ns, waited_ns, added = SPELLS[cause]
    rows = []
    for at in range(0, seconds * SECOND, 2_000_000):
        latency, waited = (slow_ns, waited_ns) if first <= at < last else (200_000, 0)
        names = "postgres,postgres,/db/base/1,/db.service"
        rows.append(
            (at, f"read,{4096 * rng.randrange(10**6)},4096,{latency * rng.uniform(0.7, 1.3):.0f},{names},{waited}")
        )
        if at % (SECOND // 10) == 0:
            rows.append((at, f"write,0,4096,{latency},logger,logger,/var/log/a,/log.service,{waited}"))
    for op, size, gap in added:
        names = f"{neighbour},{neighbour},/backup/all.tar,/backup.service"
        rows += [(at, f"{op},{at // gap * size % 2**40},{size},3000000,{names},0") for at in range(first, last, gap)]
    path.write_text("\n".join([COLUMNS, *(f"{start_ns + at},{row}" for at, row in sorted(rows))]) + "\n")
    return path


@pytest.mark.parametrize("cause", SPELLS)
def test_each_cause_is_told_apart(folder, cause):
    episodes = flashcast_json("explain", write_spell(folder / "t.csv", cause))["episodes"]
    if cause is None:
        assert episodes == []
        return
    (episode,) = episodes
    assert (episode["cause"], episode["start_unix_s"], episode["end_unix_s"]) == (cause, 12, 17)
    victim = episode["victims"][0]
    assert (victim["process"], victim["op"]) == ("postgres", "read")
    assert victim["mean_latency_ns"] + victim["mean_wait_ns"] == pytest.approx(sum(SPELLS[cause][:2]), rel=0.02)
    named = [(c["process"], c["file"], c["cgroup"], c["share"]) for c in episode["culprits"]]
    assert named == ([("tar", "/backup/all.tar", "/backup.service", 1)] if SPELLS[cause][2] else [])


def test_a_short_trace_is_cut_finer(folder):
    (episode,) = flashcast_json("explain", write_spell(folder / "t.csv", "load", 3, (1.5, 2)))["episodes"]
    assert (episode["start_unix_s"], episode["end_unix_s"], episode["culprits"][0]["process"]) == (1.5, 2, "tar")


def test_windows_by_duration_and_by_the_clock(folder):
    noon = 1_800_014_400  # 12:00 UTC.
    trace = write_spell(folder / "t.csv", "load", start_ns=noon * SECOND)
    utc = {**os.environ, "TZ": "UTC"}
    for window, count in (
        (["--from", "13s"], 1),
        (["--from", "20"], 0),
        (["--to", "10s"], 0),
        (["--from", "12:00:11", "--to", "12:00:15"], 1),
        (["--from", "2027-01-15 12:00:20"], 0),
    ):
        assert len(flashcast_json("explain", trace, *window, env=utc)["episodes"]) == count, window
    # 500 reads and 10 writes a second.
    assert flashcast_json("inspect", trace, "--from", "2s", "--to", "12:00:05", env=utc)["requests"] == 3 * 510
    assert "no request between" in run(FLASHCAST, "explain", trace, "--from", "1h", status=1).stderr
    assert "later than --from" in run(FLASHCAST, "inspect", trace, "--from", "5s", "--to", "2s", status=2).stderr
    assert "does not say when" in run(FLASHCAST, "explain", RECORDING, "--from", "12:00", status=2).stderr


def test_the_page_has_its_plots_on_one_axis_and_names_stay_text(folder):
    trace = write_spell(folder / "t.csv", "load", neighbour="<img src=x>\x1b[2J")
    text = run(FLASHCAST, "explain", trace, "--report", folder / "page.html").stdout
    assert "Reads by postgres in /db.service took" in text and "\x1b" not in text
    assert max(map(len, text.splitlines())) <= 80
    page = Page(folder / "page.html")
    assert page.tags.count("svg") == page.text.count("time since the trace") == 3 and "<img src=x>" in page.text


def test_a_trace_without_sources_or_latencies_says_so(folder):
    rows = [line.split(",")[:5] for line in write_spell(folder / "t.csv", "load").read_text().splitlines()]
    (folder / "bare.csv").write_text("".join(",".join(row) + "\n" for row in rows))
    answer = flashcast_json("explain", folder / "bare.csv")
    assert [(episode["cause"], episode["culprits"]) for episode in answer["episodes"]] == [("load", [])]
    assert "names no processes" in answer["warnings"][0]
    (folder / "bare.csv").write_text("".join(",".join(row[:4]) + "\n" for row in rows))
    assert "no latencies" in run(FLASHCAST, "explain", folder / "bare.csv", status=1).stderr


@needs_root
@needs_fuse
def test_a_neighbour_is_named_on_the_socket_but_not_in_the_journal(folder):
    with steady_device(folder) as (loop, _), Daemon(folder / "s", "--device", loop) as daemon:
        with Subscriber(daemon.publish, "episode/") as sub, running_as(
            "victim", read_steadily, f"/dev/{loop}", 64 * MIB, 0
        ):
            time.sleep(6)
            with running_as("neighbour", read_steadily, f"/dev/{loop}", 64 * MIB, 0, count=12):
                time.sleep(2)
                wait_for(lambda: "neighbour" in json.dumps(flashcast_json("explain", "--control", daemon.control)))
            episode = sub.until(lambda payload: payload["culprits"])
        assert (episode["cause"], episode["device"], episode["ongoing"]) == ("load", loop, False)
        assert (episode["victims"][0]["process"], episode["culprits"][0]["process"]) == ("victim", "neighbour")
        assert "added load" in daemon.log and "neighbour" not in daemon.log
        now = run(FLASHCAST, "top", "--once", "--control", daemon.control).stdout
        assert "added load" in " ".join(now.split()) and "history, a second a column" in now
        ago = f"{time.time() - episode['start_unix_s'] + 1:.0f}s"
        earlier = run(FLASHCAST, "top", "--once", "--ago", ago, "--control", daemon.control).stdout
        assert "as it was at" in earlier and "victim" in earlier and "neighbour" not in earlier
        daemon.kill()
        with Daemon(folder / "s", "--device", loop) as again:
            assert episode["message"] in [
                e["message"] for e in flashcast_json("explain", "--control", again.control)["episodes"]
            ]
