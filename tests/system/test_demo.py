"""`flashcast demo`, live and from its recording."""

import json
import os
import re
import signal
import subprocess
from pathlib import Path

from browser import Page
from harness import DEMO_RECORDING, FLASHCAST, OPS, UNPRIVILEGED, background, converted, needs_root, run, wait_for
from harness import needs_full_speed


@needs_root
def test_the_demo_runs_on_real_probes_and_cleans_up(folder):
    (scratch := folder / "tmp").mkdir()
    flags = ["--duration", "16s", "--json", "--report", folder / "demo.html"]
    result = json.loads(run(FLASHCAST, "demo", *flags, env={**os.environ, "TMPDIR": scratch}).stdout)
    assert result["live"] and result["model_version"] > 0 and all(result["requests"][op] > 0 for op in OPS)
    assert result["after"]["mean_error_ns"] < result["after"]["moving_average_error_ns"]
    assert {"backup", "database", "logger"} <= {row["name"] for row in result["processes"]}
    assert "What writes to the drive?" in Path(result["page"]).read_text()
    assert not list(scratch.iterdir()) and str(scratch) not in Path("/proc/mounts").read_text()
    wait_for(lambda: str(scratch) not in run("losetup", "--list").stdout)


@needs_root
def test_a_killed_demo_leaves_no_device_or_daemon(folder):
    with background(FLASHCAST, "demo", env={**os.environ, "TMPDIR": folder}, stdout=subprocess.DEVNULL) as demo:
        wait_for(lambda: list(folder.glob("*/control.sock")))
        assert str(folder) in run("losetup", "--list").stdout
        demo.send_signal(signal.SIGKILL)
    wait_for(lambda: not list(folder.glob("*/control.sock")), "the daemon to stop")
    wait_for(lambda: str(folder) not in run("losetup", "--list").stdout)


@needs_full_speed
def test_without_privilege_the_demo_tells_the_whole_story_from_its_recording(folder):
    done = run(*UNPRIVILEGED, FLASHCAST, "demo", env={**os.environ, "TMPDIR": folder})
    assert "CAP_BPF" in done.stderr
    *lines, path = done.stdout.splitlines()
    assert max(map(len, lines)) <= 80 and list(folder.iterdir()) == [Path(path)]
    told = " ".join(done.stdout.split())
    assert "less than a moving average's" in told and "added load: backup wrote" in told and "(simulated)" in told

    written = sum(int(row["size"]) for row in converted(DEMO_RECORDING) if row["process"] == "backup")
    shown = re.search(r"([\d.]+) GiB .*%  backup", done.stdout)[1]
    assert abs(float(shown) - written / 2**30) < 0.06
    page = Page(Path(path))
    assert page.tags.count("svg") == 7 and f"{shown} GiB" in page.text and "added load: backup wrote" in page.text
