"""Driving files and devices: `flashcast workload run` and `replay`."""

import os
import signal
import subprocess

import pytest

from applications import recording
from harness import (
    FLASHCAST,
    HEADER,
    Daemon,
    background,
    converted,
    flashcast_json,
    kernel_counts,
    loop_device,
    mounted,
    needs_root,
    run,
    wait_for,
)

REPLAY = [FLASHCAST, "workload", "replay", "-", "--target"]
ALL_OPS = f"{HEADER}\n0,write,8192,8192,\n100000000,sync,0,0,\n200000000,read,0,4096,\n300000000,discard,12288,4096,\n"


def shape(rows):
    return [(row["op"], int(row["offset"]), int(row["size"])) for row in rows]


def test_a_replay_keeps_the_timing_and_changes_only_what_the_trace_does(folder):
    target = folder / "t.img"
    target.write_bytes(b"x" * 20480)
    run(*REPLAY, target, "--overwrite", "--output", folder / "r.csv", "--report", folder / "r.html", input=ALL_OPS)
    rows = converted(folder / "r.csv")
    assert shape(rows) == shape(converted("-", input=ALL_OPS))
    assert all(int(row["time_ns"]) >= 100_000_000 * i and int(row["latency_ns"]) > 0 for i, row in enumerate(rows))
    data = target.read_bytes()
    assert data[:8192] + data[16384:] == b"x" * 12288 and data[12288:16384] == bytes(4096)
    assert len(set(data[8192:12288])) > 200, "what is written does not compress"
    assert "<svg" in (folder / "r.html").read_text()


def test_a_folder_gets_a_temporary_file_and_a_new_file_stays(folder):
    flags = ["mysql", "--size", "8MiB", "--duration", "5s"]
    expected = run(FLASHCAST, "workload", "generate", *flags).stdout
    result = flashcast_json("workload", "run", *flags, "--flat-out", "--target", folder, "--output", folder / "r.fcr")
    assert os.listdir(folder) == ["r.fcr"]
    assert shape(converted(folder / "r.fcr")) == shape(converted("-", input=expected))
    assert result["requests"] == expected.count("\n") - 1 and result["complete"]
    run(FLASHCAST, "workload", "run", *flags, "--speed", 100, "--target", folder / "new.img")
    assert (folder / "new.img").stat().st_size == 8 << 20


@pytest.mark.parametrize(
    "trace, flags, complaint",
    [
        (ALL_OPS, [], "--overwrite"),
        (ALL_OPS + "400000000,read,20480,512,\n", ["--overwrite"], "the requests need 20.5 KiB (20992 bytes)"),
        (ALL_OPS + "400000000,write,zero,512,\n", ["--overwrite"], "line 6"),
        (ALL_OPS + "400000000,read,0,1000000000,\n", ["--overwrite"], "256 MiB"),
        (HEADER, ["--overwrite"], "no requests"),
        (ALL_OPS, ["--overwrite", "--output", "/nonexistent/r.csv"], "/nonexistent"),
    ],
)
def test_a_refusal_comes_before_any_write(folder, trace, flags, complaint):
    (folder / "t.img").write_bytes(b"x" * 20480)
    assert complaint in run(*REPLAY, folder / "t.img", *flags, input=trace, status=1).stderr
    assert (folder / "t.img").read_bytes() == b"x" * 20480


def test_other_mistakes_leave_no_file(folder):
    (folder / "bad.toml").write_text("[[job]]\nsise = 1")
    command = [FLASHCAST, "workload", "run", "--target", folder / "t.img"]
    assert "line 2" in run(*command, folder / "bad.toml", status=1).stderr
    assert "free" in run(*command, "bs", "--size", "1PiB", status=1).stderr
    assert "target too" in run(*command, "bs", "--output", folder / "t.img", status=2).stderr
    assert os.listdir(folder) == ["bad.toml"]


def test_a_file_that_another_process_has_open_is_refused(folder):
    (folder / "t.img").write_bytes(b"x" * 20480)
    with open(folder / "t.img"):
        assert "has it open" in run(*REPLAY, folder / "t.img", "--overwrite", input=ALL_OPS, status=1).stderr


def test_size_folds_a_large_trace_into_a_small_target(folder):
    trace = f"{HEADER}\n0,write,{(1 << 40) + 8192},4096,\n1,read,{(1 << 20) - 4096},8192,\n"
    run(*REPLAY, folder, "--size", "1MiB", "--output", folder / "r.csv", input=trace)
    assert shape(converted(folder / "r.csv")) == [("write", 8192, 4096), ("read", (1 << 20) - 8192, 8192)]


def test_an_interrupt_still_gives_the_result_so_far(folder):
    target = folder / "t.img"
    target.write_bytes(bytes(1 << 20))
    flags = ["bs", "--size", "1MiB", "--duration", "10min", "--overwrite", "--output", folder / "r.csv"]
    with background(FLASHCAST, "workload", "run", *flags, "--target", target, stdout=subprocess.PIPE) as process:
        wait_for(lambda: any(target.read_bytes()))
        process.send_signal(signal.SIGINT)
        assert b"interrupted" in process.stdout.read() and process.wait() == 1
    assert converted(folder / "r.csv")


@needs_root
def test_the_kernel_sees_the_trace_and_never_more_than_the_depth(folder, loop):
    trace = HEADER + "\n" + "".join(f"{i},{('read', 'write')[i % 2]},{i * 20480},4096,\n" for i in range(3000))
    with recording(folder / "k.fcr", loop):
        run(
            *REPLAY,
            f"/dev/{loop}",
            "--overwrite",
            "--flat-out",
            "--depth",
            4,
            "--output",
            folder / "r.csv",
            input=trace,
        )
    assert set(shape(converted(folder / "k.fcr"))) >= set(shape(converted("-", input=trace)))
    assert flashcast_json("inspect", folder / "r.csv")["devices"][0]["queue_depth"]["max"] == 4
    before = kernel_counts(loop)
    run(*REPLAY, f"/dev/{loop}", "--overwrite", "--flat-out", input=ALL_OPS)
    assert kernel_counts(loop)["discard_sectors"] - before["discard_sectors"] == 8


@needs_root
def test_requests_are_rounded_to_the_blocks_of_a_device(folder):
    with loop_device(folder / "d.img", "--sector-size", 4096) as loop:
        shown = run(*REPLAY, f"/dev/{loop}", input=f"{HEADER}\n0,read,512,512,\n").stdout
    assert "1 requests were rounded" in shown


@needs_root
def test_what_is_in_use_is_refused_whatever_the_flags(folder, loop):
    def refusal(target):
        before = kernel_counts(loop)["write_sectors"]
        error = run(*REPLAY, target, "--overwrite", input=ALL_OPS, status=1).stderr
        assert kernel_counts(loop)["write_sectors"] == before
        return error

    device = f"/dev/{loop}"
    assert "--overwrite" in run(*REPLAY, device, input=ALL_OPS, status=1).stderr
    assert f"{loop} has the same bytes" in refusal(folder / "disk.img")
    for flags, complaint in ((os.O_EXCL, "claimed"), (0, f"process {os.getpid()}")):
        with open(os.open(device, os.O_RDONLY | flags)):
            assert complaint in refusal(device)
    run("mkfs.ext4", "-q", device)
    with mounted(device, folder / "m", "-o", "ro"):
        assert f"mounted on {folder}/m" in refusal(device)
        with loop_device(folder / "disk.img") as twin:
            assert "same bytes" in refusal(f"/dev/{twin}")
        upper = run("losetup", "--find", "--show", device).stdout.strip()
        try:
            assert "mounted" in refusal(upper)
        finally:
            run("losetup", "--detach", upper)


@needs_root
def test_writes_take_the_daemons_streams(folder, loop):
    flags = ["ho", "--size", "64MiB", "--duration", "5s", "--flat-out", "--overwrite", "--target", f"/dev/{loop}"]
    flags += ["--streams", "--runtime-dir", folder / "s", "--output", folder / "r.fcr"]
    assert "no daemon" in run(FLASHCAST, "workload", "run", *flags).stderr
    with Daemon(folder / "s", "--device", loop, config="streams.policy = 'sfr'"):
        wait_for(lambda: flashcast_json("workload", "run", *flags)["streams"]["advised"] > 0)
    assert any(int(row["request_flags"]) >> 12 for row in converted(folder / "r.fcr"))


NEW_GPT = 'printf "label: gpt\\n,\\n" | sfdisk -q "$0" && '


@pytest.mark.parametrize(
    "make, named",
    [
        (["mkfs.ext4", "-q", "-L", "backups"], "ext4 'backups'"),
        (["mkswap"], "swap"),
        (["sh", "-c", 'printf "\\125\\252" | dd of="$0" bs=1 seek=510 conv=notrunc'], "a dos partition table"),
        (["sh", "-c", NEW_GPT + 'dd if=/dev/zero of="$0" count=1 conv=notrunc'], "a gpt partition table"),
        (["sh", "-c", NEW_GPT + 'dd if=/dev/zero of="$0" count=2048 conv=notrunc'], "a gpt partition table"),
    ],
)
def test_nothing_with_a_signature_is_destroyed_without_being_named(folder, make, named):
    image = folder / "t.img"
    image.write_bytes(bytes(32 << 20))
    run(*make, image)
    before = image.read_bytes()
    for command in (
        [*REPLAY, image],
        [FLASHCAST, "estimate", "build", folder / "e.db", "--calibrate", image],
        [FLASHCAST, "layout", "calibrate", folder / "c.costs", "--target", image],
    ):
        for flag in ("--overwrite", "--wipe"):
            assert f"holds {named}" in run(*command, flag, input=ALL_OPS, status=1).stderr
    assert image.read_bytes() == before
    assert f"holds {named}" in run(*REPLAY, image, "--overwrite", "--wipe", input=ALL_OPS).stderr
    assert image.read_bytes() != before


@pytest.mark.parametrize(
    "command",
    [
        "inspect - --report",
        "convert - --to csv",
        "train - --output",
        "layout example --output",
        "layout calibrate --target .",
        "workload gallery",
        "workload generate ho --size 8MiB --duration 1s --output",
        "place curve --simulate --output",
        "demo --replay --report",
        pytest.param("record --force --duration 1s --device LOOP", marks=needs_root),
    ],
)
def test_no_output_replaces_an_image(folder, command, request):
    if "LOOP" in command:
        command = command.replace("LOOP", request.getfixturevalue("loop"))
    run("mkfs.ext4", "-q", "-L", "mail", folder / "t.img", "8M")
    before = (folder / "t.img").read_bytes()
    assert "holds ext4 'mail'" in run(FLASHCAST, *command.split(), "t.img", input=ALL_OPS, status=1, cwd=folder).stderr
    assert (folder / "t.img").read_bytes() == before


def test_no_output_replaces_a_file_of_its_own_blktrace_set(folder):
    for processor in range(2):
        (folder / f"sda.blktrace.{processor}").write_text("kept")
    for name in ("sda", "sda.blktrace.0", "."):
        done = run(FLASHCAST, "convert", name, "sda.blktrace.1", "--to", "csv", cwd=folder, status=2)
        assert "an input too" in done.stderr
