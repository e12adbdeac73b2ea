"""Trials of `explain` in which a file system is frozen. `./run bench explain` starts it."""

import json
import random
import sys
import tempfile
from pathlib import Path

from emulated import named, only_in_a_guest
from harness import Daemon, run, wait_for
from incidents import Scene, freeze, play
from victims import running_etcd, running_postgres
from writers import file_system

# The guest's processors are emulated.
RATE = 10


def main(cluster, first_seed, count):
    assert not only_in_a_guest.args[0], "it freezes a file system"
    disk = wait_for(lambda: named("fast"))
    for seed in range(first_seed, first_seed + count):
        rng = random.Random(seed)
        kind, victim = rng.choice(["ext4", "xfs"]), ["postgres", "etcd"][seed % 2]
        with tempfile.TemporaryDirectory() as name, file_system(kind, f"/dev/{disk}", Path(name) / "m") as point:
            point.parent.chmod(0o755)
            data = point / "victim"
            with running_postgres(data, cluster) if victim == "postgres" else running_etcd(data) as server:
                run("sync", "--file-system", point)
                scene = Scene(rng, disk, point, cluster, server)
                trial = play(freeze, scene, Daemon(point.parent / "s", "--device", disk), RATE)
        print("trial|" + json.dumps({"seed": seed, "label": f"{victim} on {kind}, in a guest", **trial}), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
