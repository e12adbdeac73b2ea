"""Saved models survive restarts, damage, crashes and full disks."""

import json
import random
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import (
    HEADER,
    ROOT,
    UNPRIVILEGED,
    Daemon,
    Subscriber,
    mounted,
    needs_root,
    run,
    simulated_rows,
    wait_for,
    write_trace,
)

QUICK = "retrain_every = '100ms'\n[model]\ntrees = 20\nsample_rows = 2000\n"


def replay(state, trace, config=QUICK, **options):
    return Daemon(state, "--replay", trace, "--replay-speed", "max", config=config, **options)


def train(state, trace, **options):
    """Returns the saved model's file."""
    with replay(state, trace, **options) as daemon:
        wait_for(lambda: daemon.device()["model_version"] > 0, "a model")
    (model,) = state.glob("drives/*/latency.model")
    return model


def stored_version(model):
    """Checks the file with another tool's XXH3."""
    header, payload = model.read_bytes().split(b"\n", 1)
    *start, length, checksum = header.split()
    assert start == [b"flashcast", b"model", b"1"] and int(length) == len(payload)
    assert checksum in run("xxhsum", "-H3", input=payload).stdout
    return json.loads(payload)["version"]


@pytest.fixture
def trace(folder):
    return write_trace(folder / "t.csv", 4000)


def test_a_restart_predicts_with_the_saved_model_even_if_the_features_changed(folder, trace):
    version = stored_version(train(folder / "s", trace))
    with Daemon(
        folder / "s", "--replay", trace, "--wait-for-subscriber", config="model.features = ['size']"
    ) as daemon, Subscriber(daemon.publish, "predict/") as sub:
        first = sub.receive()[1]
        assert (first["model_version"], first["requests"][0]["id"]) == (version, 0)


def test_every_released_format_loads(folder, trace):
    drive = train(folder / "s", trace).parent
    for sample in [*(ROOT / "tests/data").glob("*.model"), *(ROOT / "tests/data").glob("*.reference")]:
        shutil.copy(sample, drive / {".model": "latency.model", ".reference": "health.reference"}[sample.suffix])
        with Daemon(folder / "s", "--replay", trace, "--wait-for-subscriber") as daemon:
            loaded = daemon.device()
            assert "damaged" not in daemon.log
    assert (loaded["model_version"], loaded["reference_classes"]) == (3, 1)


def test_the_stream_trials_of_release_0_1_go_on_with_another_simulated_drive(folder, trace):
    drive = train(folder / "s", trace).parent
    shutil.copy(ROOT / "tests/data/streams-v1.state", drive / "streams.state")
    for _ in ("after the upgrade", "and after the next restart"):
        with Daemon(folder / "s", "--replay", trace, "--wait-for-subscriber") as daemon:
            streams = daemon.device()["streams"]
        # The sample had 16,384 pages written to a drive of 1,024, which was simulated with two streams.
        assert streams["policy"] == "lifetime" and streams["drive_writes"] == pytest.approx(16, abs=0.5)
        assert (streams["drive"]["streams"], streams["drive"]["drive_writes"]) == (7, 0)
        assert (drive / "streams.state").read_bytes().startswith(b"flashcast streams 4 ")


def test_a_damaged_model_is_set_aside_and_the_service_goes_on(folder, trace):
    model = train(folder / "s", trace)
    good = model.read_bytes()
    damages = [
        (good[:-9], "where its header says"),
        (good[:-1] + b"!", "checksum"),
        (b"", "does not start like"),
        (good.replace(b"model 1", b"model 9"), "version 9"),
    ]
    for damaged, reason in damages:
        model.write_bytes(damaged)
        with replay(folder / "s", trace) as daemon:
            assert f"{model} is damaged" in daemon.log and reason in daemon.log
            wait_for(lambda: daemon.device()["model_version"] > 0, "a new model")
        assert stored_version(model) >= 1
    assert [path.read_bytes() for path in sorted(model.parent.glob("*.damaged-*"))] == [
        damaged for damaged, _ in damages
    ]


def write_slowed(path, factor):
    """The same drive at another speed, so that the next candidate wins and is saved."""
    rows = (row.rsplit(",", 1) for row in simulated_rows(4000))
    path.write_text(HEADER + "\n" + "".join(f"{row},{int(latency) * factor}\n" for row, latency in rows))
    return path


def test_200_kills_at_random_moments_lose_nothing(folder):
    def campaign(seed):
        rng, state, trace = random.Random(seed), folder / f"s{seed}", folder / f"t{seed}.csv"
        start = time.monotonic()
        model = train(state, write_slowed(trace, 1))
        # Up to a little past a first save, however quick this machine is.
        latest = max(0.6, 1.2 * (time.monotonic() - start))
        for round_number in range(50):
            write_slowed(trace, 3 ** (round_number % 5))
            known = stored_version(model)
            with Daemon(state, "--replay", trace, config=QUICK, ready=False) as daemon, Subscriber(
                daemon.publish, "model/", reconnect_ivl=5
            ) as sub:
                time.sleep(rng.uniform(0, latest))
                daemon.kill()
                known = max([known] + [m["model_version"] for _, m in sub.drain(0)])
                assert "damaged" not in daemon.log and "error:" not in daemon.log
            assert stored_version(model) >= known
        return stored_version(model)

    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(campaign, range(4))) > 20, "too few saves for the kills to mean anything"


@needs_root
def test_a_full_disk_keeps_the_old_model_and_saving_resumes(folder):
    with mounted("tmpfs", folder / "small", "-t", "tmpfs", "-o", "size=1m") as small:
        (folder / "link").symlink_to(small)
        model = train(folder / "link", write_slowed(folder / "t.csv", 1))
        saved, version = model.read_bytes(), stored_version(model)
        subprocess.run(["dd", "if=/dev/zero", f"of={small}/filler"], capture_output=True)

        with replay(folder / "link", write_slowed(folder / "t.csv", 5)) as daemon:
            wait_for(lambda: daemon.device()["model_version"] > version, "a newer model")
            assert daemon.device()["health"] == "degraded"
            assert "No space left" in daemon.log
            wait_for(lambda: "/history/" in str(daemon.device()["problems"]), "the history's log to fail too")
            assert model.read_bytes() == saved

            (small / "filler").unlink()
            wait_for(lambda: daemon.device()["health"] == "healthy", "recovery")
            assert stored_version(model) == daemon.device()["model_version"]


def test_a_model_that_cannot_be_read_is_left_alone(folder, trace):
    model = train(folder / "s", trace)
    saved = model.read_bytes()
    model.chmod(0)
    with replay(folder / "s", trace, wrapper=UNPRIVILEGED) as daemon:
        wait_for(lambda: "is not replaced" in str(daemon.device()["problems"]))
        assert daemon.device()["model_version"] > 0
    model.chmod(0o600)
    assert model.read_bytes() == saved and not list(model.parent.glob("*.damaged-*"))


def test_retraining_goes_on_after_a_burst(folder):
    with Daemon(
        folder / "s",
        "--replay",
        "-",
        "--replay-speed",
        "max",
        config=QUICK.replace("100ms", "500ms"),
        stdin=subprocess.PIPE,
        text=True,
    ) as daemon:

        def feed(rows):
            daemon.process.stdin.write("".join(rows))
            daemon.process.stdin.flush()

        def retrains():
            return sum(daemon.device()["model"][result] for result in ("accepted", "rejected"))

        feed([HEADER + "\n", *simulated_rows(200_000)])
        wait_for(lambda: sum(daemon.device()["issued"].values()) == 200_000)
        time.sleep(2)
        before = wait_for(retrains)
        feed(simulated_rows(600, start=200_000))
        wait_for(lambda: retrains() > before, "a retrain")
