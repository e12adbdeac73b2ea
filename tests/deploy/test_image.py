"""The image under podman, started by the command in the guide."""

import re
import shlex

import pytest

from harness import ROOT, needs_root, run, wait_for
from images import BASE, STORE
from writers import MIB, file_system

pytestmark = needs_root


def flags_of_the_guide(podman):
    guide = (ROOT / "docs/guides/containers.md").read_text().replace("\\\n", "")
    flags = re.search(r"^sudo podman run --detach --name flashcast (.*) localhost/flashcast$", guide, re.M)[1]
    return shlex.split(flags.replace(f" {STORE}", f" {podman.store}"))


def test_it_names_a_writer_in_another_container_with_its_file(podman, folder, loop):
    flags = flags_of_the_guide(podman)
    assert "--privileged" not in flags and all(flag.endswith(":ro") for flag in flags if ":/host" in flag)
    podman("run", "--detach", "--name", "flashcast", *flags, "flashcast", "flashcastd", "--device", loop)

    def ask(*words):
        return podman.json("exec", "flashcast", "flashcast", *words, "--json")

    def rows(view):
        return {row["name"]: row for row in ask("who", "--by", view)["devices"][loop]}

    try:
        wait_for(lambda: "ready" in run("podman", "logs", "flashcast", env=podman.env).stderr)
        findings = ask("doctor", "--device", loop)["findings"]
        assert [each for each in findings if each["level"] not in ("ok", "note")] == []
        assert podman("exec", "flashcast", "stat", "--file-system", "--format=%T", "/run/flashcast") == "tmpfs\n"
        assert podman("volume", "ls", "--quiet").split() == ["flashcast"]
        with file_system("ext4", f"/dev/{loop}", folder / "m") as point:
            write = "dd if=/dev/zero of=/data/table bs=1M count=24 conv=fsync".split()
            podman("run", "--rm", "--name", "importer", "--volume", f"{point}:/data", BASE, *write)
            wait_for(lambda: rows("container").get("importer", {}).get("written_bytes") == 24 * MIB)
            assert rows("file")[f"{point}/table"]["written_bytes"] == 24 * MIB
            writer = next(row for row in ask("who", "--by", "pid")["devices"][loop] if row["name"] == "dd")
            assert (writer["command"], writer["container"]) == (" ".join(write), "importer") and writer["pid"] > 1
            assert re.search(r"libpod-[0-9a-f]{64}", next(iter(rows("cgroup"))))
            assert list(ask("who", "--device", point)["devices"]) == [loop]
            blocked = ask("blocked")
            assert blocked["warnings"] == [] and any(row.get("container") == "importer" for row in blocked["processes"])
        podman("restart", "flashcast")
        wait_for(lambda: run("podman", "logs", "flashcast", env=podman.env).stderr.count("ready") == 2)
        assert rows("container")["importer"]["written_bytes"] == 24 * MIB
    finally:
        podman("rm", "--force", "--time", 5, "flashcast")


@pytest.mark.parametrize("left_out", ["BPF", "PERFMON", "/proc:", "/sys/fs/cgroup:", "overlay-containers:"])
def test_doctor_names_the_flag_that_is_missing(podman, left_out):
    flags = flags_of_the_guide(podman)
    at = next(i for i, flag in enumerate(flags) if left_out in flag)
    del flags[at - 1], flags[at - 1]
    fails = left_out in ("BPF", "PERFMON")
    report = podman.json("run", "--rm", *flags, "flashcast", "flashcast", "doctor", "--json", status=int(fails))
    assert any(left_out in each["remedy"] for each in report["findings"] if each["subject"] == "container")
    if fails:
        log = run("podman", "run", "--rm", *flags, "flashcast", env=podman.env, status=1).stderr
        assert f"--cap-add {left_out}" in log
