"""The rules of the text front end that the property test cannot state. Expected rows follow from the formats."""

import pytest

from harness import FLASHCAST, HEADER, REFERENCE_FORMATS, ROOT, converted, flashcast_json, run

MS = 1_000_000
FAULTS = ROOT.parent / "shared/faults"
TABLE = "op=k,offset=o:bytes,size=s:bytes"


def rows_and_warnings(text, *flags):
    rows = [
        (int(row["time_ns"]), row["op"], int(row["offset"]), int(row["size"]), int(row["latency_ns"] or 0))
        for row in converted("-", *flags, input=text)
    ]
    return rows, " ".join(flashcast_json("inspect", "-", *flags, input=text)["warnings"])


@pytest.mark.parametrize(
    "whole, cut",
    [
        ("fio version 3 iolog\n5 f read 0 4096\n9 f read 0 8192\n", "12 f read 0 40"),
        ("1,R,0,512,1577808000000000\n1,W,0,512,1577808000000900\n", "1,W,0,512,157780800000190"),
        ("0,8,512,r,0.250000\n0,8,512,w,0.500000\n", "0,8,512,w,1.2"),
        (f"{HEADER}\n0,read,0,512,250000\n9000,read,0,512,90000\n", "19000,read,0,40"),
        (f"{HEADER}\n0,read,0,512,250000\n9000,read,0,512,90000\n", "19000,read,0,4096,12"),
        ("8,0 0 1 0.001 1 D R 8 + 8 [a]\n8,0 0 1 0.002 0 C R 8 + 8 [0]\n", "8,0 0 1 0.003 1 D R 8 + 1"),
    ],
)
def test_a_cut_line_that_would_read_as_a_row_is_dropped(whole, cut):
    rows, said = rows_and_warnings(whole + cut)
    assert rows == rows_and_warnings(whole)[0] and "seems to be cut" in said


@pytest.mark.parametrize(
    "text, flags, times",
    [
        ("fio version 2 iolog\nf read 0 512\nf write 0 512\n", [], [0, 0]),
        ("op,offset,size,latency_ns\nread,0,512,7000\nread,0,512,9000\n", [], [0, 7000]),
        ("k o s\nr 0 512\nw 0 512\n", ["--columns", TABLE], [0, 0]),
        ("a 1 R 8,0 0 512 2.00\na 1 R 8,0 0 512 1.00\n", ["--format", "iosnoop"], [0, 2 * MS]),
        ("block:block_rq_issue: 8,0 R 512 () 0 + 1 [a]\nblock:block_rq_issue: 8,0 R 512 () 8 + 1 [a]\n", [], [0, 0]),
    ],
)
def test_without_times_the_duration_is_unknown(text, flags, times):
    rows, said = rows_and_warnings(text, *flags)
    assert [row[0] for row in rows] == times and "it has no times" in said
    assert flashcast_json("inspect", "-", *flags, input=text)["devices"][0]["seconds"] is None


@pytest.mark.parametrize(
    "first, second, seconds",
    [
        ("2025-03-30T01:59:59+01:00", "2025-03-30T03:00:01+02:00", 2),
        ("28.02.2024 23:59:59,5", "29.02.2024 00:00:00,5", 1),
        ("3/9/2025 11:59:59 PM", "3/10/2025 12:00:02 AM", 3),
        ("09/03/2025 23:59:59", "10/03/2025 00:00:03", 4),
        ("2025/12/31 23:59:59Z", "2026/01/02 00:00:00Z", 86_401),
    ],
)
def test_calendar_times_as_people_write_them(first, second, seconds):
    rows, said = rows_and_warnings(f"t;k;o;s\n{first};r;0;512\n{second};r;0;512\n", "--columns", f"time=t:s,{TABLE}")
    assert (rows[1][0], said) == (seconds * 10**9, "")


@pytest.mark.parametrize("zone", [":", "::", " PM:", "+", "+:", "+1", "-01:0"])
def test_a_damaged_time_zone_is_an_error_with_its_line(zone):
    text = f"t;k;o;s\n1:00:00;r;0;512\n1:00:01{zone};r;0;512\n1:00:02;r;0;512\n"
    said = run(FLASHCAST, "inspect", "-", "--columns", f"time=t:s,{TABLE}", input=text, status=1).stderr
    assert "line 3" in said and f"1:00:01{zone}" in said


@pytest.mark.parametrize(
    "text, flags, words",
    [
        ("version,time,op,size,lbn\n1,1700000000000,2a,512,1\n1,1700000000250,28,512,2\n", [], "Unix milliseconds"),
        ("t,k,o,s\n1700000000,r,0,512\n1700000009,r,0,512\n", ["--columns", f"time=t:ms,{TABLE}"], "Unix seconds"),
        (f"{HEADER}\n1700000000000000,read,0,512,\n1700000000250000,read,0,512,\n", [], "Unix microseconds"),
    ],
)
def test_a_unix_time_in_another_unit_is_warned_of(text, flags, words):
    assert words in rows_and_warnings(text, *flags)[1]


def test_queued_bios_serve_for_issues_and_one_completion_ends_those_that_were_merged():
    events = ((0, "bio_queue", "8 + 8 [a]"), (1, "bio_queue", "16 + 8 [a]"), (4, "rq_complete", "() 8 + 16 [0]"))
    text = "".join(f"a-1 [0] 5.00{at}: block_{event}: 8,0 W {rest}\n" for at, event, rest in events)
    rows, said = rows_and_warnings(text)
    assert rows == [(0, "write", 4096, 4096, 4 * MS), (MS, "write", 8192, 4096, 3 * MS)] and "queue events" in said


def test_a_zone_append_is_a_write_at_the_place_that_its_completion_gives():
    text = "8,0 0 1 0.001 1 D ZAS 1024 + 8 [a]\n8,0 0 1 0.003 0 C ZAS 1040 + 8 [0]\n"
    assert rows_and_warnings(text) == ([(0, "write", 1040 * 512, 4096, 2 * MS)], "")
    assert rows_and_warnings(f"{HEADER}\n5,zone_append,0,512,7000\n")[0] == [(5, "write", 0, 512, 7000)]


def test_a_table_of_events_is_paired_or_refused():
    text = "t,e,k,o,s\n1,submit,r,0,512\n2,submit,w,512,512\n4,done,w,512,512\n9,done,r,0,512\n"
    columns = f"time=t:ms,{TABLE}"
    advice = "action=2,issue=submit,complete=done"
    assert advice in run(FLASHCAST, "inspect", "-", "--columns", columns, input=text, status=1).stderr
    expected = [(0, "read", 0, 512, 8 * MS), (MS, "write", 512, 512, 2 * MS)]
    assert rows_and_warnings(text, "--columns", f"{columns},{advice}") == (expected, "")


def test_each_kind_of_row_goes_by_its_own_header_and_a_later_header_may_differ():
    text = "Get,t,o,s\nPut,t,s,pad,o\nGet,1,512,1024\nPut,2,2048,x,4096\n"
    rows, _ = rows_and_warnings(text, "--columns", "op=1,time=t:ms,offset=o:bytes,size=s:bytes,read=Get,write=Put")
    assert [row[1:4] for row in rows] == [("read", 512, 1024), ("write", 4096, 2048)]
    rows, _ = rows_and_warnings("t,k,o,s\n1,r,512,1024\ns,o,k,t\n2048,4096,w,2\n", "--columns", f"time=t:ms,{TABLE}")
    assert [row[1:4] for row in rows] == [("read", 512, 1024), ("write", 4096, 2048)]
    swapped = f"{HEADER}\n1,read,0,512,\ntime_ns,op,size,offset\n2,read,512,0\n"
    assert "other columns than the first" in run(FLASHCAST, "inspect", "-", input=swapped, status=1).stderr


def test_an_event_in_an_unknown_layout_is_refused_by_name():
    text = "[10:00:00.1] host block_rq_issue: { cpu_id = 1 }, { dev = 8388608, sector = 8 }\n"
    assert "'block_rq_issue:' is not followed by" in run(FLASHCAST, "inspect", "-", input=text, status=1).stderr


@pytest.mark.skipif(not REFERENCE_FORMATS.is_dir(), reason="the reference files are not beside the checkout")
def test_a_blktrace_set_is_read_from_its_archive(folder):
    for cpu in (0, 1):
        (folder / f"a.blktrace.{cpu}").write_bytes((REFERENCE_FORMATS / "sample.blktrace.0").read_bytes())
    run("tar", "-cjf", "a.tar.bz2", "a.blktrace.0", "a.blktrace.1", cwd=folder)
    assert converted(folder / "a.tar.bz2") == converted(folder / "a.blktrace.0")


USUAL = (2, 2, 94_208, 1)
DATED = "end=when:s,op=kind,offset=lba:sectors,size=length:bytes,latency=ms:ms"
XPERF = "op=1,end=TimeStamp:us,offset=ByteOffset:bytes,size=IOSize:bytes,latency=ElapsedTime:us,device=DiskNum"


@pytest.mark.skipif(not FAULTS.is_dir(), reason="the reported faults are not beside the checkout")
@pytest.mark.parametrize(
    "name, flags, figures, latency_us",
    [
        ("blkparse-cut.txt", [], USUAL, 500),
        ("biosnoop-compiler-notes.txt", [], USUAL, 500),
        ("iosnoop-no-header.txt", ["--format", "iosnoop"], (1, 2, 16_384, 0.2), 60),
        ("biosnoop-slow.txt", [], (1, 2, 1_060_864, 2.1), 417_017),
        ("disksim-milliseconds.trace", ["--format", "disksim"], (2, 1, 16_384, 2), 0),
        ("iosnoop-plain.txt", [], (2, 2, 94_208, 0.0012), 500),
        ("blk-tracer.txt", [], USUAL, 500),
        ("perf-few-fields.txt", [], USUAL, 500),
        ("blkparse-queued-only.txt", [], USUAL, 0),
        ("ftrace-zone-reset.txt", [], USUAL, 500),
        ("dated.csv", ["--columns", DATED], USUAL, 500),
        ("xperf-dump.csv", ["--columns", f"{XPERF},read=DiskRead,write=DiskWrite,other=*"], USUAL, 500),
        ("alibaba.tar.gz", [], USUAL, 0),
    ],
)
def test_the_reported_files(name, flags, figures, latency_us):
    rows = converted(FAULTS / name, *flags)
    ops, seconds = [row["op"] for row in rows], int(rows[-1]["time_ns"]) / 1e9
    found = (ops.count("read"), ops.count("write"), sum(int(row["size"]) for row in rows), seconds)
    assert found == pytest.approx(figures, abs=5e-4)
    assert sum(int(row["latency_ns"] or 0) for row in rows) / len(rows) / 1000 == pytest.approx(latency_us, abs=1)
