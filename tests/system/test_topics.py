"""What subscribers get, from replays, which need no privilege."""

import collections
import json
import socket
import struct
import subprocess
import sys
import time

import zmq

from harness import (
    FLASHCAST,
    FLASHCASTD,
    HEADER,
    RECORDING,
    ROOT,
    Daemon,
    Subscriber,
    background,
    free_port,
    run,
    wait_for,
    write_trace,
)


def test_json_and_binary_topics_carry_the_whole_trace(folder):
    trace = write_trace(folder / "t.csv", 3000)
    with Daemon(folder / "s", "--replay", trace, "--wait-for-subscriber", "--exit-after-replay") as daemon, Subscriber(
        daemon.publish, ""
    ) as sub:
        assert daemon.process.wait(60) == 0
        messages = collections.defaultdict(list)
        for topic, payload in sub.drain():
            messages[topic].append(payload)

    for topic in ("predict", "outcome", "summary", "model", "alert"):
        for sequence, payload in enumerate(messages[f"{topic}/replay/"]):
            assert [payload[key] for key in ("schema", "host", "device", "sequence")] == [
                1,
                socket.gethostname(),
                "replay",
                sequence,
            ]
    predictions = [r for batch in messages["predict/replay/"] for r in batch["requests"]]
    outcomes = [r for batch in messages["outcome/replay/"] for r in batch["requests"]]
    latency = {r["id"]: r["latency_ns"] for r in outcomes}
    assert [
        f"{r['time_ns']},{r['op']},{r['offset']},{r['size']},{latency[r['id']]}" for r in predictions
    ] == trace.read_text().splitlines()[1:]
    assert sum(s["total"]["requests"] for s in messages["summary/replay/"]) == 3000

    def unpack(topic, layout):
        for sequence, payload in enumerate(messages[topic]):
            records = list(struct.iter_unpack(layout, payload[32:]))
            assert struct.unpack_from("<IHHQQQ", payload) == (1, 32, struct.calcsize(layout), len(records), sequence, 0)
            yield from records

    ops = ["read", "write", "sync", "discard"]
    assert list(unpack("predict.bin/replay/", "<QqQQqqQHB5x")) == [
        (
            r["id"],
            r["time_ns"],
            r["offset"],
            r["size"],
            r["predicted_ns"],
            r["p99_ns"],
            r["cgroup"],
            r["flags"],
            ops.index(r["op"]),
        )
        for r in predictions
    ]
    assert list(unpack("outcome.bin/replay/", "<QqiI")) == [(r["id"], r["latency_ns"], 0, 0) for r in outcomes]

    # Until either has a model, the daemon and the command are the same computation.
    offline = run(FLASHCAST, "predict", trace).stdout.splitlines()[1:500]
    for line, live in zip(offline, predictions):
        assert abs(int(line.split(",")[5]) - live["predicted_ns"]) <= 1


def test_only_topics_with_a_subscriber_are_encoded(folder):
    with Daemon(folder / "s", "--replay", RECORDING) as daemon:
        with Subscriber(daemon.publish, "predict/repl/", "predict/replay/x", "outcome/z"):
            wait_for(lambda: daemon.device()["summary"]["total"]["requests"] > 0)
            assert daemon.status()["messages_sent"] == 0
            with Subscriber(daemon.publish, "predict/") as sub:
                assert sub.receive()[1]["sequence"] == 0

        def stopped():
            before = daemon.status()["messages_sent"]
            time.sleep(0.2)
            return daemon.status()["messages_sent"] == before

        wait_for(stopped)
        assert not daemon.status()["replay_finished"]


def test_a_stuck_subscriber_costs_only_its_own_messages(folder):
    # Slow enough that even a slow daemon sends it as thousands of messages.
    trace = write_trace(folder / "t.csv", 15_000, gap_ns=400_000)
    with Daemon(folder / "s", "--replay", trace, "--retrain-every", "1s") as daemon, Subscriber(
        daemon.publish, "predict/", rcvhwm=1
    ) as stuck, Subscriber(daemon.publish, "predict/") as healthy:
        with Subscriber(daemon.publish, "") as dying:
            dying.receive()
        daemon.wait_for_log("the trace has ended")
        wait_for(lambda: daemon.device()["model_version"] > 0, "a model")
        ids = [r["id"] for _, batch in healthy.drain() for r in batch["requests"]]
        assert ids == list(range(ids[0], 15_000))
        assert sum(len(batch["requests"]) for _, batch in stuck.drain()) < len(ids)
    assert list((folder / "s").glob("drives/*/latency.model"))


def test_a_replay_reads_a_pipe_and_skips_a_clock_jump(folder):
    with Daemon(folder / "s", "--replay", "-", stdin=subprocess.PIPE, text=True) as daemon:
        assert daemon.device()["issued"]["read"] == 0
        daemon.process.stdin.write(f"{HEADER}\n0,read,0,512,9\n{14 * 10**17},read,0,512,\n")
        daemon.process.stdin.flush()
        wait_for(lambda: daemon.device()["unmatched"] == 1)
        assert daemon.device()["completed"]["read"] == 1


def test_a_malformed_row_stops_a_replay_with_its_line(folder):
    (folder / "t.csv").write_text(f"{HEADER}\n0,read,0,512,9\n5,read,zero,512,9\n")
    done = run(FLASHCASTD, "--replay", folder / "t.csv", "--state-dir", folder / "s", "--metrics", "off", status=1)
    assert "t.csv, line 3: offset is 'zero'" in done.stderr


def test_a_busy_endpoint_or_folder_is_refused_and_its_owner_unharmed(folder):
    tcp = f"tcp://127.0.0.1:{free_port()}"
    (folder / "notes").write_text("mine")
    with Daemon(folder / "s", "--replay", RECORDING, "--publish", tcp) as daemon:
        for flags, message in (
            (["--control", daemon.control], f"{daemon.control} is already in use"),
            (["--publish", tcp], f"{tcp} is already in use"),
            (["--publish", f"ipc://{folder}/notes"], "there is a file at that path"),
            (["--metrics", daemon.metrics_address], "Address already in use"),
        ):
            done = run(FLASHCASTD, "--replay", RECORDING, "--state-dir", folder / "other", *flags, status=1)
            assert message in done.stderr
        done = run(FLASHCASTD, "--replay", RECORDING, "--state-dir", daemon.state, status=1)
        assert "in use by another flashcastd" in done.stderr
        assert daemon.device()["health"] == "healthy"
    assert (folder / "notes").read_text() == "mine"


def test_garbage_on_the_control_socket_gets_nothing(folder):
    with Daemon(folder / "s", "--replay", RECORDING) as daemon:
        for garbage in (b"\xff" * 100_000, b"GET / HTTP/1.1\r\n\r\n", b""):
            with socket.socket(socket.AF_UNIX) as raw:
                raw.connect(str(daemon.state / "control.sock"))
                raw.send(garbage)
        with zmq.Context.instance().socket(zmq.DEALER) as peer:
            peer.linger = 0
            peer.rcvtimeo = 60_000
            peer.connect(daemon.control)
            for frames in ([b""], [b"\xff\xfe"], [b"[" * 4000], [b'{"command":7}'], [b"x"] * 100):
                peer.send_multipart(frames)
                assert list(json.loads(peer.recv_multipart()[-1])) == ["error"]
            peer.send(b"x" * 1_000_000)
            assert not peer.poll(200)
        assert daemon.device()["health"] == "healthy"


def test_sockets_and_state_are_closed_to_other_users(folder):
    with Daemon(folder / "s", "--replay", RECORDING) as daemon:
        modes = {path.name: path.stat().st_mode & 0o777 for path in daemon.state.rglob("*")}
        assert modes == {
            "publish.sock": 0o660,
            "control.sock": 0o660,
            "forecast": 0o750,
            "queue": 0o750,
            "streams": 0o750,
            "replay": 0o640,
        }


def test_the_python_subscriber_in_the_manual_runs(folder):
    example = ROOT / "docs/examples/subscribe.py"
    assert len(example.read_text().splitlines()) == 10
    assert example.read_text() in (ROOT / "docs/topics.md").read_text()
    trace = write_trace(folder / "t.csv", 100)
    with Daemon(folder / "s", "--replay", trace, "--wait-for-subscriber") as daemon, background(
        sys.executable, example, daemon.publish, stdout=subprocess.PIPE, text=True
    ) as subscriber:
        for row in trace.read_text().splitlines()[1:]:
            op, size, predicted, p99 = subscriber.stdout.readline().split()
            assert [op, size] == row.split(",")[1:4:2]
            assert 0 < int(predicted) <= int(p99)
