"""Runs what docs/guides tells a reader to type, and checks the tables that it shows.

Each `console` command runs as it is written, with a test's daemon at /run/flashcast and its own names for devices and
addresses. `toml`, `yaml` and `python` blocks are checked or run. `sh` blocks install packages or start units, which the
tests in guests do.
"""

import contextlib
import re
import shlex
import subprocess
import sys

from harness import BUILD, DEMO_RECORDING, FLASHCASTD, ROOT, Daemon, background, fio_command, http_get, loop_devices
from harness import needs_plain_memory, needs_root, prometheus, run, wait_for

GUIDES = ROOT / "docs/guides"
pytestmark = [needs_root, needs_plain_memory]


def blocks_of(guide):
    return re.findall(r"^```(\w+)\n(.*?)^```", (GUIDES / f"{guide}.md").read_text(), re.M | re.S)


def table_headings(text):
    """Lines of three or more columns that have no figure."""
    rows = (re.split(r" {2,}", line.strip()) for line in text.splitlines() if not re.search(r"(^|\s)[\d-]", line))
    return [" ".join(row) for row in rows if len(row) >= 3 and row[0] != "note"]


class Reader:
    def __init__(self, folder, daemon, names):
        self.folder, self.daemon = folder, daemon
        shorter = {"10min": "2s", "5min": "8s", " 8000": " 100"}
        self.names = {"/usr/share/doc/flashcast": ROOT, "sudo ": "", **shorter, **names}
        flags = f"Cflags: -I{ROOT}/client/include\nLibs: -L{BUILD}/lib -lflashcast"
        (folder / "flashcast.pc").write_text(f"Name: flashcast\nDescription:\nVersion: 0\n{flags}\n")

    def own(self, text):
        for written, meant in self.names.items():
            text = text.replace(written, str(meant))
        return text

    def type(self, command):
        setting = f"""mount -t tmpfs none /run; ln -s {self.daemon.state} /run/flashcast; cd {self.folder}
            export PATH={BUILD}/bin:$PATH LD_LIBRARY_PATH={BUILD}/lib
            export PKG_CONFIG_PATH=. PYTHONPATH={ROOT}/client/python"""
        output = run("unshare", "--mount", "bash", "-ec", f"{setting}\n{self.own(command)}").stdout
        print(f"$ {command}\n{output}")
        return output

    def follow(self, guide):
        """Returns all that the commands printed, on one line."""
        printed = []
        for language, text in blocks_of(guide):
            (file := self.folder / f"block.{language}").write_text(self.own(text))
            if language == "toml":
                run(FLASHCASTD, "--check-config", "--config", file)
            elif language == "yaml":
                run("promtool", "check", "config", file)
            elif language == "python":
                printed.append(self.type(shlex.join([sys.executable, str(file)])))
            elif language == "console":
                for command, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n|\n)*)", text, re.M):
                    printed.append(" ".join(self.type(command).split()))
                    usual = printed[-1].replace("written discarded", "written")  # Shown only if there were any.
                    assert all(heading in usual for heading in table_headings(shown)), shown
            else:
                assert language == "sh"
        return " ".join(printed)


@contextlib.contextmanager
def busy_drives(folder):
    with loop_devices(folder, 2, megabytes=64) as loops, contextlib.ExitStack() as stack:
        for loop in loops:
            load = fio_command(loop, "rw=randrw rate_iops=300 runtime=900 time_based")
            stack.enter_context(background(*load, stdout=subprocess.DEVNULL))
        yield loops, {"nvme0n1": loops[0], "nvme1n1": loops[1]}


def test_every_guide_is_followed_by_a_test_and_listed_in_the_readme():
    in_a_container = (ROOT / "tests/deploy/test_image.py").read_text()
    for guide in GUIDES.glob("*.md"):
        assert f'follow("{guide.stem}")' in open(__file__).read() or f"guides/{guide.name}" in in_a_container
        assert f"docs/guides/{guide.name}" in (ROOT / "README.md").read_text()


def test_the_guides_about_the_past(folder):
    (folder / "rocksdb.fcr").symlink_to(DEMO_RECORDING)
    flags = ["--replay", DEMO_RECORDING, "--retrain-every", "5s"]
    with Daemon(folder / "s", *flags) as daemon:
        daemon.wait_for_log("the trace has ended")
        with busy_drives(folder) as (_, names):
            reader = Reader(folder, daemon, names)
            assert "The cause was added load: backup wrote" in reader.follow("spike")
            printed = reader.follow("wear")
            assert "nightly.tar" in printed and "wears out: unknown, as its write limit is not known" in printed
            printed = reader.follow("fdp")
            assert "worth it here" in printed and "Linux gives it no write streams; they need 6.16" in printed


def test_the_guides_for_live_drives(folder):
    with busy_drives(folder) as (loops, names), Daemon(
        folder / "s", config=f"devices = {loops}\nretrain_every = '2s'"
    ) as daemon, prometheus(folder, [daemon.metrics_address]) as url:

        def has_scraped():
            with contextlib.suppress(OSError):
                return '"value"' in http_get(f"{url}/api/v1/query?query=rate(flashcast_placement_worn_bytes[1m])")

        wait_for(has_scraped)
        reader = Reader(folder, daemon, {**names, "http://localhost:9090": url})
        assert "hedged_at_p95" in wait_for(lambda: "read from replica" in (text := reader.follow("replica")) and text)
        assert f'device="{loops[0]}"' in reader.follow("fleet")
        assert "Does it see every request?" in reader.follow("try-drive")
