"""What a worker thread may not do, and how the daemon goes on without one."""

import contextlib
import ctypes
import os
import re
import socket
import subprocess
from pathlib import Path
from socket import AF_UNIX, SOCK_DGRAM

import pytest

from harness import FLASHCAST, PATIENCE, Daemon, Subscriber, assert_counts_match, background, fio, flashcast_json
from harness import fio_command, kernel_counts, loop_devices, mounted, needs_plain_memory, needs_root, run, wait_for

pytestmark = needs_root


def workers_of(daemon):
    """Their thread IDs, in the order in which they were started."""
    tasks = Path(f"/proc/{daemon.process.pid}/task").iterdir()
    return sorted(int(task.name) for task in tasks if (task / "comm").read_text() == "pipelines\n")


@contextlib.contextmanager
def frozen(thread):
    """Stops one thread of another process while it sleeps, so that it holds no lock of a library's."""
    seize, interrupt, detach, any_thread, ppoll = 0x4206, 0x4207, 17, 0x40000000, "271"
    ptrace = ctypes.CDLL(None).ptrace

    def stopped_asleep():
        if ptrace(seize, thread, None, None) != 0:
            pytest.skip("needs ptrace")
        ptrace(interrupt, thread, None, None)
        os.waitpid(thread, any_thread)
        if Path(f"/proc/{thread}/syscall").read_text().split()[0] == ppoll:
            return True
        ptrace(detach, thread, None, None)
        return False

    wait_for(stopped_asleep, "the worker to sleep")
    try:
        yield
    finally:
        ptrace(detach, thread, None, None)


def test_reports_answer_while_a_worker_is_stuck_and_say_so(folder):
    with loop_devices(folder, 2, megabytes=16) as loops, socket.socket(AF_UNIX, SOCK_DGRAM) as systemd:
        stuck, other = sorted(loops)
        systemd.bind(str(folder / "notify"))
        environment = {**os.environ, "NOTIFY_SOCKET": str(folder / "notify")}

        def watchdog_was_fed():
            systemd.setblocking(False)
            messages = b""
            with contextlib.suppress(BlockingIOError):
                while True:
                    messages += systemd.recv(4096)
            return b"WATCHDOG=1" in messages

        with Daemon(folder / "s", "--device", stuck, "--device", other, env=environment) as daemon:
            if len(workers_of(daemon)) < 2:
                pytest.skip("needs two processors")
            before, kernel_before = daemon.settled(stuck), kernel_counts(stuck)
            with frozen(workers_of(daemon)[0]):
                daemon.wait_for_log(f"the worker thread for {stuck} is stuck")
                watchdog_was_fed()
                for loop in loops:
                    fio(loop, "rw=randread number_ios=500")
                wait_for(lambda: daemon.device(stuck)["age_seconds"] > 4)
                devices = daemon.status()["devices"]
                assert (devices[stuck]["stuck"], devices[stuck]["health"]) == (True, "degraded")
                assert devices[stuck]["issued"] == before["issued"]
                wait_for(lambda: daemon.device(other)["issued"]["read"] >= 500 and not daemon.device(other)["stuck"])
                assert "is stuck, so its figures" in run(FLASHCAST, "status", "--control", daemon.control).stdout
                assert "is stuck" in flashcast_json("who", "--control", daemon.control)["warnings"][0]
                assert f'flashcast_worker_stuck{{device="{stuck}"}} 1' in daemon.metrics()
                assert daemon.reload("alerts.tolerance = 3")
                assert not watchdog_was_fed()

            daemon.wait_for_log("every worker answers again")
            wait_for(watchdog_was_fed)
            after = daemon.settled(stuck)
            assert not after["stuck"]
            assert_counts_match(before, after, kernel_before, kernel_counts(stuck))


@needs_plain_memory
def test_a_worker_makes_no_call_to_a_file_system(folder, loop):
    config = """
        retrain_every = "500ms"
        record.max_size = "4MiB"
        streams.policy = "sfr"
    """
    run("mkfs.ext4", "-qF", f"/dev/{loop}")
    with Daemon(folder / "s", "--device", loop, config=config) as daemon, Subscriber(daemon.publish, "") as sub:
        (worker,) = workers_of(daemon)
        with background("strace", "-yy", "-o", folder / "calls", "-p", worker, stderr=subprocess.PIPE) as strace:
            assert b"attached" in strace.stderr.readline()
            # A new mount, files, a model, a stream table, the history, a reload and each kind of report.
            with mounted(f"/dev/{loop}", folder / "m") as point:
                load = fio_command(loop, "rw=randrw size=8m fsync=64 rate_iops=2000 runtime=600 time_based")
                load[1] = f"--filename={point}/file"
                with background(*load, stdout=subprocess.DEVNULL):
                    sub.until(lambda payload: isinstance(payload, dict) and payload.get("workloads"))
                    wait_for(lambda: daemon.device(loop)["model_version"])
                    assert daemon.reload(config + "alerts.tolerance = 3")
                    daemon.metrics()
                    rows = flashcast_json("who", "--by", "file", "--control", daemon.control)["devices"][loop]
                    assert f"{point}/file" in [row["name"] for row in rows]
                    assert (daemon.state / "streams" / loop).stat().st_blocks > 8
                    assert list((daemon.state / "history").iterdir())
        strace.wait(PATIENCE)
    calls = (folder / "calls").read_text().splitlines()
    assert len(calls) > 100
    # By a path, or by a descriptor that has one. Its log is the exception, and glibc reads one setting.
    excused = (str(daemon.log_file), "/proc/sys/vm/overcommit_memory")
    assert [call for call in calls if re.search(r'[<"]/\w', call) and not any(map(call.count, excused))] == []
