"""`explain` on traces whose causes are known by construction."""

import os
import random

import pytest

from browser import Page, opened
from harness import FLASHCAST, HEADER, RECORDING, flashcast_json, run, wait_for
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


def test_a_stall_among_many_fast_requests_is_found_by_the_tail_and_the_basis_is_told(folder):
    trace = write_spell(folder / "t.csv", None)
    rows = [line.split(",") for line in trace.read_text().splitlines()]
    next(row for row in rows if row[0] == str(20_200_000_000))[4] = "635000000"
    trace.write_text("".join(",".join(row) + "\n" for row in rows))
    answer = flashcast_json("explain", trace)
    (episode,) = answer["episodes"]
    assert (episode["cause"], episode["basis"], episode["start_unix_s"]) == ("stall", "latency", 20)
    assert [episode["harm_ns"], episode["longest_ns"]] == pytest.approx([635e6, 635e6], rel=0.07)
    assert "each" not in episode["message"] and "this trace has no waits" in answer["warnings"][0]


@pytest.mark.parametrize(
    "cgroup, program, words",
    [
        (r"/system.slice/a\x2db@1.service", "systemctl", ["set-property", "--runtime", r"a\x2db@1.service"]),
        ("/it's $(touch a) `touch b`; é*", "tee", ["/sys/fs/cgroup/it's $(touch a) `touch b`; é*/io.max"]),
    ],
)
def test_a_shell_reads_the_advised_line_as_it_was_meant(folder, cgroup, program, words):
    lines = write_spell(folder / "t.csv", "load").read_text().replace("/backup.service", cgroup).splitlines()
    (folder / "t.csv").write_text("".join(f"{line},{'sda' if i else 'device'}\n" for i, line in enumerate(lines)))
    text = run(FLASHCAST, "explain", folder / "t.csv").stdout
    (line,) = [line for line in text.splitlines() if "sudo" in line]
    stand_ins = "sudo() { printf '%s\\n' \"$@\"; }; cat() { echo 8:0; }"
    given = run("sh", "-c", f"{stand_ins}\n{line}", cwd=folder).stdout.splitlines()
    assert given[: len(words) + 1] == [program, *words] and os.listdir(folder) == ["t.csv"]
    # The reader and the logger, unharmed: 510 requests of 4,096 bytes a second.
    assert given[len(words) + 1 :] == ["IOWriteBandwidthMax=/dev/sda 2000K"] * (program == "systemctl")


def test_the_page_starts_with_its_plots_and_its_marks_lead_to_a_table_that_sorts(folder):
    noon, parts = 1_800_014_400, []
    for number, (cause, spell) in enumerate([("load", (12, 14)), ("discards", (12, 20)), ("drive", (12, 16))]):
        start_ns = (noon + 30 * number) * SECOND
        trace = write_spell(folder / "t.csv", cause, 30, spell, start_ns, neighbour="<img src=x>\x1b[2J")
        parts += trace.read_text().splitlines(keepends=True)[number > 0 :]
    trace.write_text("".join(parts))
    text = run(FLASHCAST, "explain", trace, "--report", folder / "page.html", env={**os.environ, "TZ": "UTC"}).stdout
    assert "Reads by postgres in /db.service took" in text and "\x1b" not in text
    assert max(map(len, text.splitlines())) <= 80 and "<img src=x>" in Page(folder / "page.html").text
    with opened(folder / "page.html") as tab:
        assert tab.each("svg .title", "e.textContent.split(' ').slice(0, 2).join(' ')") == [
            "How long",
            "Bytes read",
            "Requests waiting",
            "Bytes discarded",
        ]
        assert set(tab.each("svg", "e.clientWidth / document.body.clientWidth > 0.95")) == {True}
        assert set(tab.each("svg", "e.textContent.match(/12:0.:../g).join()")) == {
            ",".join(f"12:0{second // 60}:{second % 60:02}" for second in range(0, 90, 10))
        }
        assert tab.each("svg, table", "e.tagName")[-2:] == ["svg", "TABLE"]

        def causes():
            return tab.each("tbody tr", "e.cells[5].textContent")

        assert causes() == ["discards", "drive", "load"]
        for order in (["drive", "discards", "load"], ["load", "discards", "drive"]):
            tab.click("th button")
            assert causes() == order
        tab.click("th:nth-child(6) button")
        assert causes() == ["discards", "drive", "load"]
        tab.click("svg a:nth-of-type(3) rect")
        assert wait_for(lambda: tab.each("tr:target", "e.cells[5].textContent")) == ["drive"]

    run(FLASHCAST, "explain", write_spell(trace, None), "--report", folder / "calm.html")
    assert "discarded" not in (page := Page(folder / "calm.html")).text and page.tags.count("svg") == 3


def test_a_trace_without_sources_or_latencies_says_so(folder):
    rows = [line.split(",")[:5] for line in write_spell(folder / "t.csv", "load").read_text().splitlines()]
    (folder / "bare.csv").write_text("".join(",".join(row) + "\n" for row in rows))
    answer = flashcast_json("explain", folder / "bare.csv")
    assert [(episode["cause"], episode["culprits"]) for episode in answer["episodes"]] == [("load", [])]
    assert "names no processes" in answer["warnings"][0]
    (folder / "bare.csv").write_text("".join(",".join(row[:4]) + "\n" for row in rows))
    assert "no latencies" in run(FLASHCAST, "explain", folder / "bare.csv", status=1).stderr
