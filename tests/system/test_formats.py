"""Other tools' traces, `convert` and `record`."""

import collections
import gzip
import json
import signal
import statistics
import struct
import subprocess
from decimal import Decimal
from pathlib import Path

import pytest

from harness import (
    FLASHCAST,
    HEADER,
    OPS,
    RECORDING,
    REFERENCE_FORMATS,
    REFERENCE_TRACES,
    UNPRIVILEGED,
    Daemon,
    background,
    converted,
    fio,
    flashcast_json,
    kernel_counts,
    loop_device,
    mounted,
    needs_reference_traces,
    needs_root,
    run,
    wait_for,
    write_trace,
)


def plain(rows):
    return [
        (
            int(r["time_ns"]),
            r["op"],
            int(r["offset"]),
            int(r["size"]),
            int(r["latency_ns"]) if r["latency_ns"] else None,
        )
        for r in rows
    ]


def scaled(text, power):
    return int(Decimal(text) * 10**power)


R_W = {"r": "read", "w": "write"}
# For each table: the lines above it, and a row's fields as (time, op, offset, size, latency).
TABLES = {
    "alibaba.csv": (0, lambda f: (scaled(f[4], 3), R_W[f[1].lower()], int(f[2]), int(f[3]), None)),
    "biosnoop.txt": (
        1,
        lambda f: (scaled(f[0], 9) - scaled(f[7], 6), R_W[f[4].lower()], 512 * int(f[5]), int(f[6]), scaled(f[7], 6)),
    ),
    "cloudphysics.csv": (
        1,
        lambda f: (scaled(f[1], 3), {"2a": "write", "28": "read"}[f[2]], 512 * int(f[4]), int(f[3]), None),
    ),
    "disksim-ascii.txt": (
        0,
        lambda f: (int(f[0]), ["write", "read"][int(f[4])], 512 * int(f[2]), 512 * int(f[3]), None),
    ),
    "fio-v3.iolog": (
        3,
        lambda f: f[3:] and (scaled(f[0], 3), f[2].replace("trim", "discard"), int(f[3]), int(f[4]), None),
    ),
    "fiu.txt": (0, lambda f: (int(f[0]), R_W[f[5].lower()], 512 * int(f[3]), 512 * int(f[4]), None)),
    "flashnet-replay.csv": (
        0,
        lambda f: (scaled(f[5], 6), ["write", "read"][int(f[2])], int(f[4]), int(f[3]), scaled(f[1], 3)),
    ),
    "iosnoop.txt": (2, lambda f: (scaled(f[0], 9), R_W[f[4][0].lower()], 512 * int(f[6]), int(f[7]), scaled(f[8], 6))),
    "msr.csv": (0, lambda f: (scaled(f[0], 2), f[3].lower(), int(f[4]), int(f[5]), scaled(f[6], 2))),
    "spc.csv": (0, lambda f: (scaled(f[4], 9), R_W[f[3].lower()], 512 * int(f[1]), int(f[2]), None)),
    "systor.csv": (1, lambda f: (scaled(f[0], 9), R_W[f[2].lower()], int(f[4]), int(f[5]), scaled(f[1], 9))),
    "tencent.csv": (
        0,
        lambda f: (scaled(f[0], 9), ["read", "write"][int(f[3])], 512 * int(f[1]), 512 * int(f[2]), None),
    ),
}
UNCERTAIN = {"disksim-ascii.txt": "disksim", "flashnet-replay.csv": "flashnet", "tencent.csv": "tencent"}
EVENTS = {"ftrace.txt", "ftrace-ioprio.txt", "nvme0n1.blkparse.txt", "sample.blktrace.0"}


@needs_reference_traces
@pytest.mark.parametrize("name", TABLES)
def test_each_reference_table_reads_from_a_file_and_a_compressed_pipe(name):
    path, (above, parse) = REFERENCE_FORMATS / name, TABLES[name]
    fields = [line.split("," if name.endswith(".csv") else None) for line in path.read_text().splitlines()[above:]]
    rows = sorted(filter(None, map(parse, fields)), key=lambda row: row[0])
    flags = ["--format", UNCERTAIN[name]] if name in UNCERTAIN else []
    if flags:
        assert " ".join(flags) in run(FLASHCAST, "convert", path, "-", status=1).stderr
    assert plain(converted(path, *flags)) == [(row[0] - rows[0][0], *row[1:]) for row in rows]
    assert (
        run(FLASHCAST, "convert", "-", "-", *flags, input=gzip.compress(path.read_bytes())).stdout.decode()
        == run(FLASHCAST, "convert", path, "-", *flags).stdout
    )
    for command in ("predict", "features"):
        assert len(run(FLASHCAST, command, path, *flags).stdout.splitlines()) == len(rows) + 1
    assert flashcast_json("inspect", path, *flags)["requests"] == len(rows)


@needs_reference_traces
def test_the_reference_event_traces_read():
    assert {path.name for path in REFERENCE_FORMATS.iterdir()} >= {*TABLES, *EVENTS}
    assert [row[1:] for row in plain(converted(REFERENCE_FORMATS / "ftrace.txt"))] == [
        ("write", 498455480 * 512, 4096, 19_000),
        ("write", 498192384 * 512, 4096, 9_700_000),
    ]
    assert plain(converted(REFERENCE_FORMATS / "ftrace-ioprio.txt")) == [(0, "write", 768 * 512, 16384, 3_021_000)]

    # blkparse's own summary has 1,154 KiB written, and its 23 "reads" are the flushes.
    rows = plain(converted(REFERENCE_FORMATS / "nvme0n1.blkparse.txt"))
    assert collections.Counter(row[1] for row in rows) == {"write": 119, "sync": 23}
    assert sum(row[3] for row in rows) // 1024 == 1154 and all(row[4] for row in rows)
    assert rows[0] == (0, "write", 763360912 * 512, 8192, 23558761 - 9435)

    timed = [row[4] for row in plain(converted(REFERENCE_FORMATS / "sample.blktrace.0")) if row[1] == "read" and row[4]]
    assert (len(timed), round(statistics.median(timed) / 1000)) == (963, 54)


@needs_reference_traces
def test_a_completion_ordered_file_equals_the_start_of_its_converted_twin():
    ours = plain(converted(REFERENCE_FORMATS / "flashnet-replay.csv", "--format", "flashnet"))
    assert sorted(ours[:100]) == sorted(plain(converted(REFERENCE_TRACES / "nvme-tencent-537.csv.zst"))[:100])


def test_a_blktrace_set_is_merged_whichever_way_it_is_named(folder):
    def event(order, sequence, time, action, cpu):
        return struct.pack(
            order + "IIQQIIIIIHH", 0x65617407, sequence, time, 8, 4096, 2 << 16 | action, 1, 8 << 20, cpu, 0, 0
        )

    (folder / "sda.blktrace.0").write_bytes(b"")
    (folder / "sda.blktrace.1").write_bytes(event("<", 1, 100, 7, 1) + event("<", 5, 900, 8, 1) + b"cut")
    (folder / "sda.blktrace.10.gz").write_bytes(gzip.compress(event(">", 1, 300, 8, 10) + event(">", 2, 500, 7, 10)))
    for name in ("sda.blktrace.0", "sda", "."):
        assert plain(converted(folder / name)) == [(0, "write", 4096, 4096, 200), (400, "write", 4096, 4096, 400)]
    warnings = flashcast_json("inspect", folder / "sda")["warnings"]
    assert "cut off at byte 96" in warnings[0] and "lost 3 events" in warnings[-1]


def test_each_device_is_predicted_apart_and_a_replay_asks_which(folder):
    header, *rows = write_trace(folder / "one.csv", 1500).read_text().splitlines()
    both = folder / "both.csv"
    both.write_text(f"{header},device\n" + "".join(f"{row},a\n{row}0,b\n" for row in rows))
    together = run(FLASHCAST, "predict", both).stdout.splitlines()
    assert [line[:-2] for line in together if line.endswith(",a")] == run(
        FLASHCAST, "predict", folder / "one.csv"
    ).stdout.splitlines()[1:]
    assert "several devices (a b)" in run(FLASHCAST, "convert", both, folder / "out.fcr", status=1).stderr
    assert sorted(path.name for path in folder.iterdir()) == ["both.csv", "one.csv"]

    with Daemon(folder / "s", "--replay", both, ready=False) as daemon:
        assert daemon.process.wait(60) == 1 and "choose one with --device" in daemon.log
    with Daemon(folder / "s", "--replay", both, "--device", "b") as daemon:
        daemon.wait_for_log("the trace has ended")
        assert sum(daemon.device()["issued"].values()) == 1500


def test_convert_keeps_every_request_and_never_harms_a_file(folder):
    original = plain(converted(RECORDING))
    for name in ("t.csv", "t.csv.gz", "t.CSV.zst", "t.fcr"):
        run(FLASHCAST, "convert", RECORDING, folder / name)
        assert plain(converted(folder / name)) == original
    assert gzip.decompress((folder / "t.csv.gz").read_bytes()) == (folder / "t.csv").read_bytes()
    assert (folder / "t.fcr").stat().st_size <= 12 * len(original)

    assert "is an input too" in run(FLASHCAST, "convert", folder / "t.csv", folder / "t.csv", status=2).stderr
    assert "use --to" in run(FLASHCAST, "convert", RECORDING, folder / "t.txt", status=2).stderr
    run(FLASHCAST, "convert", "-", folder / "t.csv", input="time_ns,op,offset,size\n0,read,0,1\n1,read,x,1\n", status=1)
    assert plain(converted(folder / "t.csv")) == original


def test_fio_replays_our_log_and_we_read_its_logs(folder):
    trace = folder / "t.csv"
    trace.write_text(
        "time_ns,op,offset,size\n"
        + "".join(
            f"{i * 3_000_000},{OPS[i % 3]},{0 if i % 3 == 2 else 8192 * i},{0 if i % 3 == 2 else 4096}\n"
            for i in range(90)
        )
    )
    (folder / "image").write_bytes(bytes(1 << 20))
    run(FLASHCAST, "convert", trace, folder / "t.iolog", "--target", folder / "image")
    assert plain(converted(folder / "t.iolog")) == plain(converted(trace))

    job = json.loads(
        run(
            "fio",
            "--name=replay",
            f"--read_iolog={folder}/t.iolog",
            f"--write_lat_log={folder}/own",
            "--log_offset=1",
            "--output-format=json",
        ).stdout
    )["jobs"][0]
    assert (job["read"]["total_ios"], job["write"]["total_ios"]) == (30, 30)
    assert job["job_runtime"] >= 200, "fio reads our times in the unit that we mean"
    logged = plain(converted(folder / "own_clat.1.log"))
    assert sorted(row[1:4] for row in logged) == sorted(row[1:4] for row in plain(converted(trace)) if row[1] != "sync")
    assert max(row[4] for row in logged if row[1] == "read") == job["read"]["clat_ns"]["max"]


def test_recordings_in_a_folder_keep_their_timing_and_count_once(folder):
    (folder / "all").mkdir()
    trace = write_trace(folder / "t.csv", 100)
    for name in ("a.fcr", "a.fcr.gz", "b.fcr.zst"):
        run(FLASHCAST, "convert", trace, folder / "all" / name)
    times = [row[0] for row in plain(converted(trace))]
    assert [row[0] for row in plain(converted(folder / "all"))] == times + [times[-1] + time for time in times]
    assert "part of the trace" in run(FLASHCAST, "convert", folder / "all", folder / "all/c.fcr", status=2).stderr


def test_a_mapped_table_reads_exponents_and_drops_no_row():
    columns = ["--columns", "time=1:s,op=2,offset=3:bytes,size=4:bytes,latency=5:s"]
    assert plain(converted("-", *columns, input="0,R,0,1,8.4e-05\n1.5E+01,W,0,1,2e0\n")) == [
        (0, "read", 0, 1, 84_000),
        (15 * 10**9, "write", 0, 1, 2 * 10**9),
    ]
    assert "the time is '-1'" in run(FLASHCAST, "convert", "-", "-", *columns, input="-1,R,0,1,1\n", status=1).stderr
    assert "no column 5" in run(FLASHCAST, "convert", "-", "-", *columns, input="1,R,0,1\n", status=1).stderr


def record(*arguments):
    return background(FLASHCAST, "record", *arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


@needs_root
def test_a_recording_has_the_kernels_counts_the_drive_and_its_usage(folder, loop):
    run("mkfs.ext4", "-q", "-E", "lazy_itable_init=0,lazy_journal_init=0", f"/dev/{loop}")
    with mounted(f"/dev/{loop}", folder / "m") as point, record(
        folder / "r.fcr", "--device", point, "--json"
    ) as process:
        assert f"lies on {loop}" in process.stderr.readline() and "recording" in process.stderr.readline()
        before = kernel_counts(loop)
        run(
            "fio",
            "--name=a",
            f"--directory={point}",
            "--size=24m",
            "--rw=randrw",
            "--direct=1",
            "--fsync=16",
            "--runtime=2.5",
            "--time_based",
            "--rate_iops=2000",
        )
        run("sync", "--file-system", point)
        after = kernel_counts(loop)
        process.send_signal(signal.SIGINT)
        (summary,) = json.loads(process.communicate()[0])["recordings"]
        assert process.returncode == 0
        used, size = map(int, run("df", "--output=used,size", point).stdout.split()[2:])

    report = flashcast_json("inspect", folder / "r.fcr")
    (device,) = report["devices"]
    assert (report["requests"], report["warnings"]) == (summary["requests"], [])
    assert (report["drive"]["identity"], report["drive"]["capacity_bytes"]) == (f"file:{folder}/disk.img", 64 << 20)
    assert [device["operations"][op]["requests"] for op in ("read", "sync")] == [
        after[op] - before[op] for op in ("read", "sync")
    ]
    assert device["operations"]["write"]["bytes"] == 512 * (after["write_sectors"] - before["write_sectors"])
    assert device["disk_usage"] == pytest.approx(used / size, abs=0.01)
    assert summary["bytes"] <= 12 * summary["requests"]
    usage = (
        run(FLASHCAST, "features", folder / "r.fcr", "--features", "disk_usage").stdout.splitlines()[-1].split(",")[5]
    )
    assert float(usage) == pytest.approx(device["disk_usage"])


@needs_root
def test_a_killed_recording_reads_up_to_the_cut_and_each_disk_has_a_file(folder, loop):
    with loop_device(folder / "b.img") as other, record(
        folder / "r.fcr", "--device", loop, "--device", other
    ) as process:
        assert "recording" in process.stderr.readline() and "recording" in process.stderr.readline()
        fio(loop, "rw=randread number_ios=500")
        wait_for(lambda: flashcast_json("inspect", folder / f"r-{loop}.fcr")["requests"] >= 500)
        process.kill()
    report = flashcast_json("inspect", folder / f"r-{loop}.fcr")
    assert report["requests"] >= 500 and "cut off" in report["warnings"][0]
    assert flashcast_json("inspect", folder / f"r-{other}.fcr")["requests"] < 500


@needs_root
def test_record_overwrites_no_file_or_device_and_reports_a_full_disk(folder, loop):
    (folder / "old").write_text("mine")
    assert "--force" in run(FLASHCAST, "record", folder / "old", "--device", loop, status=1).stderr
    assert (
        "CAP_BPF"
        in run(*UNPRIVILEGED, FLASHCAST, "record", folder / "old", "--force", "--device", loop, status=1).stderr
    )
    assert (folder / "old").read_text() == "mine"
    for command in (
        ["record", f"/dev/{loop}", "--force", "--device", loop],
        ["convert", RECORDING, f"/dev/{loop}", "--to", "csv"],
    ):
        assert b"block device" in subprocess.run([FLASHCAST, *command], capture_output=True).stderr
    assert not any((folder / "disk.img").read_bytes())

    with mounted("tmpfs", folder / "small", "-t", "tmpfs", "-o", "size=16k") as small, record(
        small / "r.fcr", "--device", loop
    ) as process:
        process.stderr.readline()
        fio(loop, "rw=randread number_ios=20000")
        assert "No space left" in process.communicate()[1] and process.returncode == 1
        assert "cut off" in flashcast_json("inspect", small / "r.fcr")["warnings"][0]


def test_the_daemon_keeps_a_bounded_rolling_recording(folder):
    trace = write_trace(folder / "t.csv", 300_000)
    with Daemon(folder / "s", "--replay", trace, "--replay-speed", "max", config="record.max_size = '1MiB'") as daemon:
        daemon.wait_for_log("the trace has ended")
        kept = daemon.device()["recording"]["folder"]
    assert 700_000 < sum(path.stat().st_size for path in (folder / "s").rglob("*.fcr")) <= 1 << 20
    rows = [row[1:] for row in plain(converted(kept))]
    assert 50_000 < len(rows) < 300_000
    assert rows == [row[1:] for row in plain(converted(trace))][-len(rows) :]


def test_a_killed_conversion_leaves_no_file(folder):
    (folder / "out").mkdir()
    with background(FLASHCAST, "convert", "-", folder / "out/t.csv", stdin=subprocess.PIPE) as process:
        process.stdin.write((HEADER + "\n" + "1,read,0,512,9\n" * 300_000).encode())
        process.stdin.flush()
        held = Path(f"/proc/{process.pid}/fd")
        wait_for(lambda: any(fd.readlink().parent == folder / "out" for fd in held.iterdir()))
        process.kill()
    assert list((folder / "out").iterdir()) == []
