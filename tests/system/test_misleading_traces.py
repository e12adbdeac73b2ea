"""Traces whose shape invites a wrong reading. Every expected row follows from its format's definition."""

import pytest

from harness import FLASHCAST, HEADER, converted, flashcast_json, run, simulated_rows

MS = 1_000_000
FTRACE = [
    " app-7 [001] d..2 {}: block_rq_issue: 8,0 WS 4096 () 64 + 8 [app]",
    " app-7 [001] d..2 {}: block_rq_complete: 8,0 WS () 64 + 8 [0]",
]
ONE_WRITE = [(0, "write", 32768, 4096, 250_000)]
IN_SECONDS = [line.format(time) for line, time in zip(FTRACE, ("9.000100", "9.000350"))]
TWO_ROWS = [(0, "write", 512, 8192, 2 * MS), (501 * MS, "read", 1024, 1 << 20, MS)]
STACKED = (
    "8,0 0 1 0.000 1 D W 8 + 8 [a]\n8,0 0 2 0.001 0 C W 8 + 8 [0]\n"
    "253,0 0 1 0.002 0 C W 0 + 8 [0]\n253,0 0 2 0.005 0 C R 0 + 1 [0]\n"
)

# The text, its flags, its rows, and a word of each warning.
CASES = {
    "fio 2": (
        "9, 9000, 1, 512, 4096\n16, 7000, 0, 512, 8192\n",
        [],
        [(0, "write", 4096, 512, 9 * MS), (9 * MS, "read", 8192, 512, 7 * MS)],
        ["microseconds", "whole milliseconds"],
    ),
    "a paced fio 3": (
        "0, 9000, 1, 512, 4096\n10, 7000, 0, 512, 8192\n",
        [],
        [(0, "write", 4096, 512, 9000), (10 * MS + 2000, "read", 8192, 512, 7000)],
        ["whole milliseconds"],
    ),
    "a deep fio 2": (
        "30, 29000, 0, 512, 4096\n" * 200,
        [],
        [(0, "read", 4096, 512, 29 * MS)] * 200,
        ["read as microseconds", "whole milliseconds"],
    ),
    "a paced fio of either release": (
        "100, 8000, 1, 512, 4096\n200, 8000, 0, 512, 8192\n",
        [],
        [(0, "write", 4096, 512, 8000), (100 * MS, "read", 8192, 512, 8000)],
        ["--format fio2-latency", "whole milliseconds"],
    ),
    "cloudphysics in Unix seconds": (
        "version,time,op,size,lbn\n1,1750000000,2a,512,1\n1,1750000003,28,512,2\n",
        [],
        [(0, "write", 512, 512, None), (3000 * MS, "read", 1024, 512, None)],
        ["read as seconds"],
    ),
    "cloudphysics in seconds": (
        "version,time,op,size,lbn\n1,800,2a,512,1\n1,803,28,512,2\n",
        [],
        [(0, "write", 512, 512, None), (3000 * MS, "read", 1024, 512, None)],
        ["read as seconds"],
    ),
    "cloudphysics as it is named": (
        "version,time,op,size,lbn\n1,800,2a,512,1\n1,803,28,512,2\n",
        ["--format", "cloudphysics"],
        [(0, "write", 512, 512, None), (3000, "read", 1024, 512, None)],
        [],
    ),
    "a replayer": (
        "1.5 0 8192 4096 0\n4.0 0 0 512 1\n",
        ["--format", "replayer"],
        [(0, "write", 8192, 4096, None), (2_500_000, "read", 0, 512, None)],
        [],
    ),
    "blkparse before its origin": (
        "8,0 0 1 0.000000000 1 D R 8 + 8 [a]\n8,0 0 2 0.001000000 0 C R 8 + 8 [0]\n"
        "8,0 1 1 1266874889.704551616 1 D W 0 + 8 [a]\n8,0 1 2 1266874889.706551616 0 C W 0 + 8 [0]\n",
        [],
        [(0, "write", 0, 4096, 2 * MS), (5 * MS, "read", 4096, 4096, MS)],
        [],
    ),
    "a retry": (
        "8,0 0 1 0.000 1 D W 8 + 8 [a]\n8,0 0 2 0.004 9 D W 8 + 8 [kworker/0:1H]\n8,0 0 3 0.005 0 C W 8 + 8 [0]\n",
        [],
        [(0, "write", 4096, 4096, MS)],
        [],
    ),
    "twins from the scheduler": (
        "8,0 0 1 0.000 1 G R 8 + 8 [a]\n8,0 0 2 0.000 1 G R 8 + 8 [a]\n8,0 0 3 0.000 1 D R 8 + 8 [a]\n"
        "8,0 0 4 0.001 9 D R 8 + 8 [kworker/0:1H]\n8,0 0 5 0.002 0 C R 8 + 8 [0]\n8,0 0 6 0.004 0 C R 8 + 8 [0]\n",
        [],
        [(0, "read", 4096, 4096, 2 * MS), (MS, "read", 4096, 4096, 3 * MS)],
        [],
    ),
    "completions": (
        "8,0 0 1 0.000 0 C W 8 + 8 [0]\n8,0 0 2 0.003 0 C R 0 + 1 [0]\n",
        [],
        [(0, "write", 4096, 4096, None), (3 * MS, "read", 0, 512, None)],
        ["no issue events"],
    ),
    "an issue whose name is damaged": (
        "\n".join([FTRACE[0].format("8.0").replace("rq_issue", "rq issue"), FTRACE[1].format("8.1"), *IN_SECONDS, ""]),
        [],
        ONE_WRITE,
        ["1 completions have no issue"],
    ),
    "a lost issue, and a lost completion": (
        "8,0 0 1 0.000 1 D W 8 + 8 [a]\n8,0 0 3 0.002 0 C R 64 + 8 [0]\n8,0 0 4 0.003 0 C W 8 + 8 [0]\n"
        "8,0 0 5 0.004 1 D R 0 + 1 [a]\n",
        [],
        [(0, "write", 4096, 4096, 3 * MS), (4 * MS, "read", 0, 512, None)],
        ["1 completions have no issue", "1 requests have no completion"],
    ),
    "completions beside another device's issues": (
        STACKED,
        [],
        [(0, "write", 4096, 4096, MS)],
        ["2 completions on '253,0'"],
    ),
    "those completions alone": (
        STACKED,
        ["--device", "253,0"],
        [(0, "write", 0, 4096, None), (3 * MS, "read", 0, 512, None)],
        ["no issue events"],
    ),
    "biosnoop with a quiet day": (
        "TIMESTAMP COMM PID DISK T SECTOR BYTES LAT(ms)\n05:00:00.002 a 3 sda W 1 512 2.000\n"
        "21:00:00.001 a 3 sda R 2 512 1.000\n",
        [],
        [(0, "write", 512, 512, 2 * MS), (16 * 3_600_000 * MS, "read", 1024, 512, MS)],
        [],
    ),
    "bcc's flushes": (
        f"1.003000 jbd2/sda1-8 3 sda R {2**64 - 1} 0 3.00\n1.101000 a 3 sda R 0 0 1.00\n",
        [],
        [(0, "sync", 0, 0, 3 * MS), (100 * MS, "sync", 0, 0, MS)],
        [],
    ),
    "biosnoop over midnight": (
        "TIMESTAMP COMM PID DISK T SECTOR BYTES LAT(ms)\n23:59:59.750 Web Content 3 sda WS 1 8192 2.000\n"
        "00:00:00.250 a 3 sda R 2 1048576 1.000\n",
        [],
        TWO_ROWS,
        [],
    ),
    "biosnoop without its header": (
        "1.000000 a 3 sda W 1 8192   R 0.01 2.00\n1.100000 ? 0     R 0 8      ? 0.00 9.00\n"
        "1.500000 a 3 sda R 2 1048576S 0.01 1.00\n",
        [],
        TWO_ROWS,
        ["1 command that"],
    ),
    "a systrace page": (
        f"<!DOCTYPE html>\n<script>{'x' * 200_000} on block_rq_issue: call</script>\n"
        + "\\n\\\n".join(IN_SECONDS)
        + '\\n";\n',
        [],
        ONE_WRITE,
        [],
    ),
    "whole-number times": (
        "".join(line.format(time) + "\n" for line, time in zip(FTRACE, (9_000_100_000, 9_000_350_000))),
        [],
        ONE_WRITE,
        ["nanoseconds"],
    ),
    "perf's other events first": (
        "app 7 [001] 8.500000: sched:sched_switch: prev_comm=app prev_pid=7\n" * 5000 + "\n".join(IN_SECONDS) + "\n",
        [],
        ONE_WRITE,
        [],
    ),
    "trace-cmd's losses": (
        "\n".join(["CPU:1 [70 EVENTS DROPPED]", "CPU:0 [EVENTS DROPPED]", *IN_SECONDS, ""]),
        [],
        ONE_WRITE,
        ["lost 71 events"],
    ),
    "perf's losses": (
        "\n".join([*IN_SECONDS, "app 7 [001] 9.500000: PERF_RECORD_LOST lost 900", ""]),
        [],
        ONE_WRITE,
        ["lost 900 events"],
    ),
    "a slow request in order of completion": (
        f"{HEADER}\n{8000 * MS},read,0,512,{MS}\n0,read,512,512,{9000 * MS}\n",
        [],
        [(0, "read", 512, 512, 9000 * MS), (8000 * MS, "read", 0, 512, MS)],
        [],
    ),
    "a clock that wraps": (
        f"{HEADER}\n{4290 * MS},read,0,512,{MS}\n{5 * MS},read,512,512,{MS}\n",
        [],
        [(5 * MS, "read", 512, 512, MS), (4290 * MS, "read", 0, 512, MS)],
        ["goes back by 4.28 s at request 2"],
    ),
    "hexadecimal": (f"{HEADER}\n0,write,0x8000,0X1000,250000\n", [], ONE_WRITE, []),
}


@pytest.mark.parametrize("name", CASES)
def test_it_is_read_rightly_and_a_guess_is_owned_up_to(name):
    text, flags, expected, words = CASES[name]
    rows = [
        (
            int(r["time_ns"]),
            r["op"],
            int(r["offset"]),
            int(r["size"]),
            int(r["latency_ns"]) if r["latency_ns"] else None,
        )
        for r in converted("-", *flags, input=text)
    ]
    assert rows == expected
    warnings = flashcast_json("inspect", "-", *flags, input=text)["warnings"]
    assert len(warnings) == len(words) and all(word in warning for word, warning in zip(words, warnings))


@pytest.mark.parametrize(
    "text, flags, words",
    [
        (f"{HEADER}\n0,read,0,512,\n20,read,0,512,\n40,read,0,512,\n", [], "times are probably in a larger unit"),
        (f"{HEADER}\n0,read,0,512,\n{10**18},read,0,512,\n", [], "spans 32 years"),
        (f"{HEADER}\n0,read,0,512,85\n", [], "mean latency is 85 ns"),
        (f"{HEADER}\n0,read,0,512,{85 * 10**9}\n", [], "probably in a smaller unit"),
        (f"{HEADER}\n0,read,0,8,\n", [], "probably in sectors"),
        (f"{HEADER}\n0,read,0,8,\n1000,read,0,16,\n2000,read,0,2560,\n", [], "probably in sectors"),
        (HEADER + "".join(f"\n{n}000,read,{8 * n},4096," for n in range(9)), [], "probably count sectors"),
        ("1.5 0 8192 4096 0\n", ["--format", "disksim"], "probably in bytes"),
    ],
)
def test_an_implausible_trace_is_warned_of_with_its_likely_cause(text, flags, words):
    warning = run(FLASHCAST, "convert", "-", "-", *flags, input=text).stderr
    assert words in warning and "--columns" in warning


@pytest.mark.parametrize(
    "command",
    ["inspect", "explain", "evaluate", "workload fit", "streams compare", "estimate build e.db", "place profile"]
    + ["train --output a.model", "select"],
)
def test_a_doubt_about_a_trace_is_part_of_every_answer(folder, command):
    rows = (row.rsplit(",", 1) for row in simulated_rows(3000, gap_ns=MS))
    (folder / "t.csv").write_text(HEADER + "\n" + "".join(f"{row},{int(ns) // 1000}\n" for row, ns in rows))
    has_page = command.split()[0] not in ("estimate", "place", "train")
    answer = flashcast_json(*command.split(), "t.csv", *["--report", "a.html"] * has_page, cwd=folder)
    warnings = (answer[0] if command == "place profile" else answer)["warnings"]
    assert len([warning for warning in warnings if "probably in a larger unit" in warning]) == 1
    assert not has_page or "probably in a larger unit" in (folder / "a.html").read_text()


def test_what_cannot_be_known_is_asked_for():
    assert "--format replayer" in run(FLASHCAST, "inspect", "-", input="1.5 0 8192 4096 0\n", status=1).stderr
    bpftrace = "Attaching 4 probes...\nTIME(ms) DISK COMM PID LAT(ms)\n611 sda app 4 10\n"
    assert "no operation, offset or size" in run(FLASHCAST, "inspect", "-", input=bpftrace, status=1).stderr


def test_a_discards_ranges_are_one_request_and_survive_a_recording(folder):
    text = f"{HEADER},request_flags\n0,discard,0,4096,70000,0\n0,discard,65536,8192,,512\n9000,write,0,4096,70000,0\n"
    run(FLASHCAST, "convert", "-", folder / "t.fcr", input=text)
    assert [(row["offset"], row["size"]) for row in converted(folder / "t.fcr")][:2] == [
        ("0", "4096"),
        ("65536", "8192"),
    ]
    discards = flashcast_json("inspect", folder / "t.fcr")["devices"][0]["operations"]["discard"]
    assert (discards["requests"], discards["bytes"]) == (1, 12288)
