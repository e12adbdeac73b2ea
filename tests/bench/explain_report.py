"""How often `explain` is right, beside PostgreSQL and etcd."""

import contextlib
import json
import os
import random
import re
import shutil
import statistics
import time
from pathlib import Path

import incidents
from applications import recording
from cgroups import io_cgroup
from figures import show
from guest_report import nvme_drive, rows_from_guest
from harness import Daemon, background, flashcast_json, loop_device, mounted, run
from incidents import CALM_SECONDS, Scene, explained, judge, play
from steady import steady_device
from victims import QUIET, Log, make_cluster, running_etcd, running_postgres
from writers import MKFS

# The finder's constants were chosen on seeds below 1,000.
FIRST_SEED = int(os.environ.get("FLASHCAST_FIRST_SEED", 3000))
TRIALS = int(os.environ.get("FLASHCAST_TRIALS", 48))
# A folder in which each trial's recording and truth are kept, to choose constants on.
KEPT = os.environ.get("FLASHCAST_KEEP_TRIALS")
RATE = 150
ON_ANY_DRIVE = [incidents.checkpoint, incidents.buffered_copy, incidents.second_copy, incidents.fsync_storm]
ON_ANY_DRIVE += [incidents.cgroup_limit]
ON_THIS_HOST = [*ON_ANY_DRIVE, incidents.removal, incidents.slowed_drive, incidents.stall]


@contextlib.contextmanager
def scene_for(folder, seed, victim, over_a_file):
    """On a loop device over a file of this host's, or on a simulated drive of 150 to 400 MB/s."""
    rng = random.Random(seed)
    folder.chmod(0o755)
    if not (folder / "cluster").exists():
        make_cluster(folder / "cluster")
    (own := folder / str(seed)).mkdir()
    with contextlib.ExitStack() as stack:
        stack.callback(shutil.rmtree, own)
        drive = None
        if over_a_file:
            direct = f"--direct-io={rng.choice(['on', 'off'])}"
            disk = stack.enter_context(loop_device(own / "disk.img", direct, megabytes=4096))
        else:
            speeds = rng.randint(80, 250), rng.randint(2500, 6500), 500, rng.randint(5, 12)
            drive = stack.enter_context(steady_device(own, *speeds, keeps_data=True))
            disk = drive.name
        kind = rng.choice(["ext4", "xfs"])
        run(*MKFS[kind], *(["-K"] if kind == "xfs" else ["-E", "nodiscard,lazy_itable_init=0"]), f"/dev/{disk}")
        point = stack.enter_context(mounted(f"/dev/{disk}", own / "m", "-o", "discard"))
        scene = Scene(rng, disk, point, folder / "cluster/data", drive=drive, cgroup=stack.enter_context(io_cgroup()))
        scene.victim = stack.enter_context(
            running_postgres(point / "victim", scene.cluster, scene.cgroup.enter)
            if victim == "postgres"
            else running_etcd(point / "victim", scene.cgroup.enter)
        )
        run("sync", "--file-system", point)
        yield scene, f"{victim} on {kind}, {'a file' if over_a_file else 'simulated'}"


@contextlib.contextmanager
def watching(scene, recorded=None):
    with Daemon(scene.point.parent / "s", "--device", scene.disk) as daemon:
        with recording(recorded, scene.disk, **QUIET) if recorded else contextlib.nullcontext():
            yield daemon


def trials_on_this_host(folder):
    for seed in range(FIRST_SEED, FIRST_SEED + TRIALS):
        turn, incident = seed // len(ON_THIS_HOST), ON_THIS_HOST[seed % len(ON_THIS_HOST)]
        over_a_file = incident in ON_ANY_DRIVE and turn % 3 == 0
        recorded = Path(KEPT or folder) / f"{seed}.fcr"
        with scene_for(folder, seed, ["postgres", "etcd"][turn % 2], over_a_file) as (scene, label):
            trial = {"seed": seed, "label": label, **play(incident, scene, watching(scene, recorded), RATE)}
        recorded.with_suffix(".json").write_text(json.dumps(trial))
        replayed = flashcast_json("explain", recorded)["episodes"]
        yield {**trial, "replayed": [each for each in replayed if each["end_unix_s"] > trial["span"][0] - 1]}


def is_alike(trial):
    """The recorder's seconds start at other moments than the daemon's."""

    def worst(episodes):
        episode = max(episodes, key=lambda each: each["harm_ns"])
        verdict = episode["cause"], [(each["process"], each["parent_pid"]) for each in episode["culprits"][:1]]
        return verdict, episode["start_unix_s"], sum(each["harm_ns"] for each in episodes)

    if not trial["episodes"] or not trial["replayed"]:
        return trial["episodes"] == trial["replayed"]
    live, replayed = worst(trial["episodes"]), worst(trial["replayed"])
    return live[0] == replayed[0] and abs(live[1] - replayed[1]) <= 2 and abs(replayed[2] / live[2] - 1) <= 0.2


def did_harm(trial):
    return trial["harm_starts"] is not None and trial["lost"] >= 0.2


def show_trials(trials):
    done = []
    for trial in trials:
        trial.update(judge(trial, trial["episodes"]))
        done.append(trial)
        faults = [name for name in ("named", "started", "measured") if not trial[name]]
        verdict = "did no harm" if not did_harm(trial) else f"NOT {', '.join(faults)}" if faults else "right"
        print(f"    seed {trial['seed']}, {trial['incident']}, {trial['label']}: {verdict}", end="; ")
        print(f"the log lost {trial['lost']:.2f} s, x {trial['ratio']:.2f}", flush=True)
        for episode in trial["episodes"] * bool(faults):
            print(f"      at {episode['start_unix_s'] - trial['span'][0]:.1f} s: {episode['message']}", flush=True)
    harmful = list(filter(did_harm, done))
    for name in [*dict.fromkeys(trial["incident"] for trial in harmful), "all"]:
        own = [trial for trial in harmful if name in ("all", trial["incident"])]
        named, started, measured = (sum(trial[key] for trial in own) for key in ("named", "started", "measured"))
        ratios = [trial["ratio"] for trial in own]
        beside = f"start within 2 s: {started}; time lost within 30%: {measured}"
        show(name, f"{named} of {len(own)}", f"{beside} ({min(ratios):.2f} to {max(ratios):.2f} x)")
    show("right in all three", f"{sum(t['named'] and t['started'] and t['measured'] for t in harmful)}")
    show("did no harm", f"{len(done) - len(harmful)}")
    for clients in sorted({trial["clients"] for trial in harmful}):
        own = [t["ratio"] * t["lost"] / t["lost_by_clients"] for t in harmful if t["clients"] == clients]
        show(f"against the sum of {clients} clients", f"{statistics.median(own):.2f} x", "the median")
    if replayed := [trial for trial in done if "replayed" in trial]:
        show("alike from a recording", f"{sum(map(is_alike, replayed))} of {len(replayed)}")


def trials_in_a_guest(folder):
    folder.chmod(0o755)
    cluster = make_cluster(folder / "small", 1, "--wal-segsize=1")
    drive = ["-device", "nvme,id=fast,serial=fast", *nvme_drive(folder, "a", "bus=fast", megabytes=512)]
    arguments = cluster, FIRST_SEED + TRIALS, max(TRIALS // 8, 2)
    for _, *text in rows_from_guest("newest", folder, drive, "freezes_in_guest.py", *arguments):
        yield json.loads("|".join(text))


def explain(folder):
    """Incidents on loop devices, and freezes in a guest, against the application's own log. The target is 90%."""
    show_trials(trial for trials in (trials_on_this_host, trials_in_a_guest) for trial in trials(folder))


def harmless_jobs(point):
    """One after another, with pauses."""
    fio = ["fio", "--name=job", f"--filename={point}/other", "--size=32m", "--time_based", "--runtime=15", "--minimal"]
    while True:
        yield [*fio, "--rw=write", "--bs=64k", "--direct=1", "--rate=4m"]
        yield [*fio, "--rw=randread", "--direct=1", "--rate_iops=200"]
        yield [*fio, "--rw=write", "--bs=16k", "--rate=200k"]
        yield [*fio, "--rw=write", "--fsync=1", "--rate_iops=10"]


def explain_calm(folder):
    """Ten calm minutes of each application, and five beside light jobs. Nobody should be blamed."""
    minutes = float(os.environ.get("FLASHCAST_MINUTES", 10))
    with contextlib.ExitStack() as stack:
        places = [(FIRST_SEED, "postgres", True), (FIRST_SEED + 1, "etcd", False)]
        scenes = [stack.enter_context(scene_for(folder, *place)) for place in places]
        daemons = [stack.enter_context(watching(scene)) for scene, _ in scenes]
        with contextlib.ExitStack() as loads:
            logs = [loads.enter_context(scene.victim.load(RATE, 2)) for scene, _ in scenes]
            start = time.time()
            time.sleep(60 * minutes)
            for jobs in zip(*(harmless_jobs(scene.point) for scene, _ in scenes)):
                with background(*jobs[0], "--output=/dev/null") as first:
                    run(*jobs[1])
                    first.wait()
                time.sleep(10)
                if time.time() > start + 90 * minutes:
                    break
        for (_, label), daemon, calls in zip(scenes, daemons, logs):
            episodes, shown = explained(daemon, start), 0
            for episode in episodes:
                first, last = episode["start_unix_s"], episode["end_unix_s"]
                near = [call for call in calls if first - 40 < call[1] < last + 1]
                lost = Log(near, (max(first - 30, start), first)).lost(first, last)
                shown += lost >= episode["harm_ns"] / 2e9
                print(f"    at {first - start:.0f} s, the log lost {lost:.3f} s: {episode['message']}")
            blamed = sum(bool(episode["culprits"]) for episode in episodes)
            show(label, f"{len(episodes)} episodes", f"the log shows the harm of {shown}; {blamed} blame somebody")


def explain_advice(folder):
    """A neighbour writes beside PostgreSQL, and then again under the limit that `explain` advised. Target: 50%."""
    with scene_for(folder, FIRST_SEED, "postgres", False) as (scene, label), io_cgroup() as group:
        job = ["fio", "--name=backup", f"--filename={scene.point}/backup", "--size=1g", "--rw=write", "--bs=1m"]
        job += ["--direct=1", "--ioengine=libaio", "--iodepth=4", "--time_based", "--runtime=8"]
        spans, written = [], []
        with scene.victim.load(RATE, 2) as calls, watching(scene) as daemon:
            start = time.time()
            for is_limited in (False, True):
                time.sleep(CALM_SECONDS)
                if is_limited:
                    line = max(explained(daemon, start), key=lambda episode: episode["harm_ns"])["advice_command"]
                    assert group.name in line, line
                    group.throttle(scene.disk, write_bps=int(re.search(r"wbps=(\d+)", line)[1]))
                spans.append(time.time())
                done = run(*group.enter, *job, "--output-format=json")
                written.append(json.loads(done.stdout)["jobs"][0]["write"]["io_bytes"] / 1e9)
        before, after = (Log(calls, (start + 2, spans[0])).lost(at, at + 8) for at in spans)
        beside = f"it lost {before:.2f} s beside {written[0]:.2f} GB, then {after:.2f} s beside {written[1]:.3f} GB"
        show(label, f"{1 - max(after, 0) / before:.0%} removed", f"{beside}: {line}")
