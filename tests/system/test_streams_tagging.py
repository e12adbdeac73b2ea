"""The tagging program on loop devices, as a dry run. Guests test the module."""

import os
import random
import re
from pathlib import Path

import pytest

from harness import FLASHCAST, Daemon, fio, flashcast_json, mounted, needs_root, run, wait_for
from kinds import advice_at_rest, dry_run_bytes, handles_by_kind, map_frozen, share_as_mapped
from tagged import hinted

has_module = Path("/sys/kernel/btf/flashcast_tag").exists()
pytestmark = [
    needs_root,
    pytest.mark.skipif(
        tuple(map(int, re.findall(r"\d+", os.uname().release)[:2])) < (6, 9), reason="tagging needs Linux 6.9"
    ),
]
DRY_RUN = "retrain_every = '1h'\n[streams]\ntag = 'dry-run'\ncpu_budget = 1.0\n"
AS_THE_SERVICE = ["setpriv", "--bounding-set=-all,+bpf,+perfmon"]


class Churn:
    """Writes three kinds of file with ever new names, and keeps the latest few of each."""

    def __init__(self, point):
        self.random = random.Random(1)
        self.kinds = [
            (lambda: point / f"tmp{self.random.randrange(10**6)}.decaffed", "unset", 2, []),
            (lambda: point / "a/wal-7" / f"1{self.random.getrandbits(92):023X}", "unset", 40, []),
            (lambda: point / "a/wal-7" / f"1{self.random.getrandbits(92):023X}", "long", 400, []),
        ]
        (point / "a/wal-7").mkdir(parents=True)

    def write(self, rounds):
        for _ in range(rounds):
            for size, (name, hint, kept, files) in zip((32, 48, 64), self.kinds):
                files.append(name())
                files[-1].touch()
                with hinted(files[-1], hint), open(files[-1], "wb") as file:
                    file.write(bytes(size << 10))
                    os.fsync(file.fileno())
                if len(files) > kept:
                    files.pop(0).unlink()


def test_new_files_get_the_streams_of_their_kinds_from_their_first_write(folder, loop):
    run("mkfs.ext4", "-q", "-b", 4096, "-O", "^has_journal", "-E", "lazy_itable_init=0", f"/dev/{loop}")
    with mounted(f"/dev/{loop}", folder / "m") as point, Daemon(
        folder / "s", "--device", loop, config=DRY_RUN
    ) as daemon:
        churn = Churn(point)
        for _ in range(12):
            churn.write(100)
            daemon.settled(loop)
        os.sync()
        advice = advice_at_rest(daemon, loop)
        assert advice["policy"] == "source"
        before = dry_run_bytes(daemon, loop)
        with map_frozen(daemon, loop, folder / "t.fcr"):
            churn.write(50)
        arrived = dry_run_bytes(daemon, loop) - before
        handles = handles_by_kind(advice["kinds"], folder / "t.fcr", point)
        assert share_as_mapped(handles, arrived) > 0.95
        files = [by_handle for kind, by_handle in handles.items() if "#" in kind.split(" by ")[0]]
        assert len({by_handle.most_common(1)[0][0] for by_handle in files}) == 3

        assert daemon.device(loop)["streams"]["carried_bytes"]["streams"].keys() == {"0"}
        shown = " ".join(run(FLASHCAST, "status", "--control", daemon.control).stdout.split())
        assert re.search(
            r"Streams are .*worth it here.*wal-#/# by .*, hinted long goes to stream \d.*is assumed", shown
        )

        # The simulation with discards starts again when the daemon notices that the file system has filled.
        def settled_verdict():
            churn.write(100)
            verdict = daemon.settled(loop)["streams"]["verdict"]
            return verdict if verdict["waf_with_discards"] else None

        verdict = wait_for(settled_verdict, "the estimate for discards")
        assert verdict["waf_with_discards"] < verdict["waf_with_twice_the_spare"]
        assert "wal-" not in daemon.metrics() + daemon.log


def test_the_policy_hints_gives_each_of_a_programs_hints_its_own_stream(folder, loop):
    with Daemon(folder / "s", "--device", loop, config=f"{DRY_RUN}policy = 'hints'") as daemon:
        fio(loop, "rw=write number_ios=1")
        daemon.settled(loop)
        for handle, hint in enumerate(["none", "short", "medium", "long", "extreme"]):
            before = dry_run_bytes(daemon, loop)
            with hinted(f"/dev/{loop}", hint):
                fio(loop, "rw=write number_ios=1")
            assert dry_run_bytes(daemon, loop) - before == {handle: 4096}


@pytest.mark.parametrize("policy", ["sfr", "mq"])
def test_policies_that_go_by_address_take_the_same_route(folder, loop, policy):
    config = f"{DRY_RUN}policy = '{policy}'"
    with Daemon(folder / "s", "--device", loop, config=config, wrapper=AS_THE_SERVICE) as daemon:
        fio(loop, "rw=randwrite size=1m io_size=8m")
        daemon.settled(loop)
        handles = []
        for offset in (0, 40 << 20):
            before = dry_run_bytes(daemon, loop)
            fio(loop, f"rw=write offset={offset + 8192} number_ios=1")
            handles += dry_run_bytes(daemon, loop) - before
        assert handles == [1, 6]


@pytest.mark.skipif(has_module, reason="the module is loaded")
def test_without_the_module_the_daemon_traces_on_and_says_what_is_missing(folder, loop):
    with Daemon(folder / "s", "--device", loop, config="streams.tag = true") as daemon:
        fio(loop, "rw=write number_ios=3")
        wait_for(lambda: daemon.device(loop)["issued"]["write"] == 3)
        assert daemon.device(loop)["streams"]["tagging"] is None
        assert "no write is tagged: the module flashcast_tag" in daemon.status()["problems"][0]
    findings = flashcast_json("doctor", "--device", loop)["findings"]
    assert [each["level"] for each in findings if each["check"] == "tagging"] == ["note", "note"]


def test_the_daemon_gives_up_administration_in_every_thread(folder, loop):
    cap_sys_admin = 1 << 21
    with Daemon(folder / "s", "--device", loop, config=DRY_RUN) as daemon:
        for task in Path(f"/proc/{daemon.process.pid}/task").iterdir():
            assert not int(re.search(r"CapPrm:\s*(\w+)", (task / "status").read_text())[1], 16) & cap_sys_admin
