"""The C interface and the Python module, from the package and outside the checkout."""

import copy
import os
import signal
import struct
import subprocess
import sys
import time

import pytest

from harness import BUILD, Daemon, background, needs_plain_memory, run, wait_for, write_skewed_trace, write_trace

pytestmark = needs_plain_memory


def watcher(language, prefix, folder):
    examples = prefix / "share/doc/flashcast/docs/examples"
    if language == "python":
        return ["env", f"PYTHONPATH={prefix}/lib/python3/dist-packages", sys.executable, examples / "watch_forecast.py"]
    (description,) = prefix.rglob("flashcast.pc")
    environment = {**os.environ, "PKG_CONFIG_PATH": description.parent}
    flags = run("pkg-config", "--cflags", "--libs", "flashcast", env=environment).stdout.split()
    strict = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", f"-Wl,-rpath,{description.parents[1]}"]
    run("cc", *strict, examples / "watch_forecast.c", *flags, "-o", folder / "watch", cwd=folder)
    return [folder / "watch"]


def steady_trace(path, latency_us):
    """Reads that all take the same time, so that any forecast must be that time."""
    rows = "".join(f"{i}000000,read,0,4096,{latency_us}000\n" for i in range(200))
    path.write_text("time_ns,op,offset,size,latency_ns\n" + rows)
    return path


@pytest.mark.parametrize("language", ["c", "python"])
def test_a_program_gets_a_fresh_forecast_and_follows_the_daemon_through_a_restart(prefix, folder, language):
    command = [*watcher(language, prefix, folder), "replay", folder / "s"]
    with background(*command, stdout=subprocess.PIPE, text=True, cwd="/") as program:

        def says(text):
            return wait_for(lambda: program.stdout.readline().startswith(text), text)

        for latency_us in (200, 700):
            assert says("no fresh forecast")
            with Daemon(folder / "s", "--replay", steady_trace(folder / "t.csv", latency_us)) as daemon:
                assert says(f"expect {latency_us}.0 us")
                daemon.kill()


def test_python_reads_the_figures_that_the_forecast_page_holds(flashcast, folder):
    page = folder / "forecast/sda"
    page.parent.mkdir()
    cells = struct.pack("<80f", *range(1000, 81_000, 1000))
    page.write_bytes(struct.pack("<8sIIqQ32x", b"FORECAST", 1, 7, 1, 9) + cells)
    with flashcast.Forecast("sda", folder) as drive:
        estimate = drive.estimate(flashcast.Op.WRITE, 8192)
    assert estimate._replace(age_ns=0) == (flashcast.Status.STALE, 23_000, 24_000, 0, 7, 9) and not estimate
    assert flashcast.Forecast("sdb", folder).estimate(flashcast.Op.SYNC).status is flashcast.Status.ABSENT


def test_python_subscribes_and_queries_across_a_restart(flashcast, folder):
    trace = write_trace(folder / "t.csv", 100)
    with flashcast.Subscriber(f"ipc://{folder}/s/publish.sock") as subscriber:
        subscriber.subscribe("predict", "replay")
        assert subscriber.receive(0.01) is None
        for _ in range(2):
            with Daemon(folder / "s", "--replay", trace, "--wait-for-subscriber") as daemon:
                sizes = []
                while len(sizes) < 100:
                    message = wait_for(lambda: subscriber.receive(1))
                    sizes += [request["size"] for request in message.json()["requests"]]
                assert message.topic == "predict/replay/"
                assert sizes == [int(line.split(",")[3]) for line in trace.read_text().splitlines()[1:]]
                assert "replay" in flashcast.query({"command": "status"}, daemon.control, 60)["devices"]
                with pytest.raises(flashcast.Error, match="unknown request"):
                    flashcast.query({"command": "dance"}, daemon.control, 60)


def test_python_gets_the_streams_that_a_cpp_program_gets(flashcast, folder):
    trace = write_skewed_trace(folder / "t.csv", 16384, 200_000, hot_share=0.7, logs=True)
    table = flashcast.StreamTable("replay", folder / "s")
    assert table.advised() is None and table.look_up(0, 4096) == 0
    with Daemon(folder / "s", "--replay", trace, "--replay-speed", "max") as daemon:
        daemon.wait_for_log("the trace has ended")
        assert wait_for(table.advised) == daemon.device()["streams"]["streams"]

        def read_by_both():
            """None if the table changed meanwhile: the daemon may publish once more after the trace's end."""
            before = {at: table.stream_at(at) for at in range(0, 64 << 20, 4 << 20)}
            printed = run(BUILD / "bin/print_streams", "replay", 64 << 20, daemon.state).stdout.splitlines()
            if before == {at: table.stream_at(at) for at in before}:
                return before, dict(map(int, line.split()) for line in printed)
            return None

        by_python, by_cpp = wait_for(read_by_both)
        assert len(set(by_cpp.values())) > 1 and by_python == by_cpp
        assert 1 <= table.look_up(40 << 20, 4096, streams=2) <= 2


def test_python_raises_on_misuse_and_does_not_crash(flashcast, folder):
    with pytest.raises(flashcast.Error, match="an endpoint is ipc://PATH"):
        flashcast.Subscriber("nonsense")
    with pytest.raises(flashcast.Error, match="40 characters"):
        flashcast.Subscriber(f"ipc://{folder}/none", flashcast.Keys("a", "b"))
    with pytest.raises(flashcast.Error, match="no device"):
        flashcast.Forecast("")
    with pytest.raises(flashcast.Error, match="no flashcastd answered"):
        flashcast.query({"command": "status"}, f"ipc://{folder}/none", 0.05)
    with flashcast.Forecast("sda", folder) as drive:
        with pytest.raises(ValueError, match="not a size"):
            drive.estimate(flashcast.Op.READ, -1)
        with pytest.raises(TypeError, match="cannot be copied"):
            copy.copy(drive)
    with pytest.raises(ValueError, match="closed"):
        drive.estimate(flashcast.Op.READ)


def test_a_signal_does_not_cut_a_query_short(flashcast, folder):
    before = signal.signal(signal.SIGALRM, lambda *_: None)
    start = time.monotonic()
    signal.setitimer(signal.ITIMER_REAL, 0.05)
    try:
        with pytest.raises(flashcast.Error, match="no flashcastd answered"):
            flashcast.query({"command": "status"}, f"ipc://{folder}/none", 0.5)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
    assert time.monotonic() - start >= 0.49
