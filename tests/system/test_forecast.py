"""The live forecast, from real probes to a client in Python."""

import contextlib
import ctypes
import mmap
import os
import signal
import socket
import struct
import subprocess
import sys
import time
from pathlib import Path

import pytest

from harness import BUILD, Daemon, background, fio, needs_plain_memory, needs_root, run, wait_for
from steady import needs_fuse, steady_device

pytestmark = [needs_root, needs_plain_memory]
QUICK = {"request_us": 200}


def in_flight(device):
    return sum(map(int, Path(f"/sys/block/{device}/inflight").read_text().split()))


def is_live(daemon, device):
    return daemon.device(device)["forecast"]["live"]


@contextlib.contextmanager
def held(drive, op, requests):
    """So many more requests are in flight, on a drive that is hung."""
    before = in_flight(drive.name)
    sender = subprocess.Popen([BUILD / "bin/bursts", f"/dev/{drive.name}", op, "4096", str(requests), "1e12"])
    try:
        wait_for(lambda: in_flight(drive.name) == before + requests, "the requests to be issued")
        yield
    finally:
        sender.kill()  # It ends when they do.


@needs_fuse
def test_a_client_sees_the_kernels_own_count_while_the_daemon_is_stopped(flashcast, folder):
    with steady_device(folder, **QUICK) as drive, Daemon(folder / "s", "--device", drive.name) as daemon:
        fio(drive.name, "rw=randread number_ios=200")
        with flashcast.Forecast(drive.name, daemon.state, max_age=3600) as forecast:

            def read():
                return forecast.estimate(flashcast.Op.READ, 4096)

            wait_for(lambda: forecast.is_live() and read() and read().in_flight == 0)
            idle = read()
            assert idle.expected_ns >= 200_000
            daemon.process.send_signal(signal.SIGSTOP)
            with drive.hung(), held(drive, "read", 3):
                wait_for(lambda: read().in_flight == 3)
                with held(drive, "write", 5):
                    time.sleep(0.5)
                    assert read().in_flight == 8 and read().expected_ns >= 0.4e9 and read().age_ns > 0
            wait_for(lambda: in_flight(drive.name) == 0)
            assert read().in_flight == 0 and read().expected_ns < 0.1e9
            daemon.process.send_signal(signal.SIGCONT)


@needs_fuse
def test_requests_from_before_a_lease_are_counted_until_they_end(flashcast, folder):
    with steady_device(folder, **QUICK) as drive, Daemon(folder / "s", "--device", drive.name) as daemon:
        with drive.hung(), held(drive, "write", 4):
            assert not is_live(daemon, drive.name)
            forecast = flashcast.Forecast(drive.name, daemon.state)
            wait_for(forecast.is_live)
            assert forecast.estimate(flashcast.Op.READ, 4096).in_flight == 4
        wait_for(lambda: forecast.is_live() and forecast.estimate(flashcast.Op.READ, 4096).in_flight == 0)
        with drive.hung(), held(drive, "read", 2):
            wait_for(lambda: forecast.estimate(flashcast.Op.READ, 4096).in_flight == 2)
        forecast.close()


def test_a_lease_follows_a_restart_and_does_not_have_every_request_predicted(flashcast, folder, loop):
    with flashcast.Forecast(loop, folder / "s") as forecast:
        for _ in range(2):
            wait_for(lambda: not forecast.is_live())
            with Daemon(folder / "s", "--device", loop, config="cpu.unwatched_budget = 0.001") as daemon:
                wait_for(forecast.is_live)
                flood = "rw=randread ioengine=libaio iodepth=32 io_size=64m"
                wait_for(lambda: fio(loop, flood) or daemon.settled(loop)["unpredicted"]["read"] > 0)
                wait_for(lambda: (read := forecast.estimate(flashcast.Op.READ, 4096)) and read.in_flight == 0)
                assert is_live(daemon, loop) and "no time for every request" not in daemon.log
                daemon.kill()


def holder(prefix, loop, daemon, then):
    program = f"""if True:
        import os, time, flashcast
        forecast = flashcast.Forecast({loop!r}, {str(daemon.state)!r}, max_age=3600)
        while not forecast.is_live():
            time.sleep(0.01)
        {then}"""
    return ["env", f"PYTHONPATH={prefix}/lib/python3/dist-packages", sys.executable, "-c", program]


def test_a_killed_clients_lease_lapses_and_clients_that_hang_hold_nobody_up(flashcast, prefix, folder, loop):
    with Daemon(folder / "s", "--device", loop) as daemon, contextlib.ExitStack() as stack:

        def sockets():
            links = Path(f"/proc/{daemon.process.pid}/fd").iterdir()
            return sum(os.path.realpath(link).rpartition("/")[2].startswith("socket:") for link in links)

        before = sockets()
        with background(*holder(prefix, loop, daemon, "time.sleep(600)")) as client:
            wait_for(lambda: is_live(daemon, loop))
            client.send_signal(signal.SIGSTOP)
            for _ in range(100):
                stack.enter_context(socket.socket(socket.AF_UNIX)).connect(f"{daemon.state}/queue/{loop}.sock")
            with flashcast.Forecast(loop, daemon.state) as other:
                wait_for(other.is_live)
            wait_for(lambda: sockets() <= before, "the daemon to hold nothing for them")
            client.kill()
        wait_for(lambda: not is_live(daemon, loop), "the lease to lapse")


def test_a_live_estimate_makes_no_system_call(prefix, folder, loop):
    calls = "os.getppid(); [forecast.estimate(flashcast.Op.READ, 4096).age_ns for _ in range(200)]; os.getppid()"
    with Daemon(folder / "s", "--device", loop) as daemon:
        run("strace", "-o", folder / "calls", *holder(prefix, loop, daemon, calls))
    between = (folder / "calls").read_text().split("getppid()")[-2].splitlines()[1:]
    # Without a vDSO for the host's clock, reading it is one.
    assert [call for call in between if not call.startswith(("clock_gettime", "brk"))] == []


def test_a_client_cannot_write_the_lanes_and_their_layout_is_that_of_version_1(folder, loop):
    with Daemon(folder / "s", "--device", loop) as daemon, socket.socket(socket.AF_UNIX) as link:
        link.connect(f"{daemon.state}/queue/{loop}.sock")
        with open(daemon.state / "queue" / loop, "rb") as page:
            created, (lanes,), _, _ = socket.recv_fds(link, 8, 1)
            header = page.read(24)
            assert (header[:8], header[16:]) == (b"LVEQUEUE", created)
            assert struct.unpack_from("<I", header, 8) == (1,)
            with pytest.raises(PermissionError):
                mmap.mmap(lanes, 1024)
            libc = ctypes.CDLL(None, use_errno=True)
            libc.mmap.restype = ctypes.c_void_p
            address = libc.mmap(None, 1024, mmap.PROT_READ, mmap.MAP_SHARED, lanes, 0)
            assert libc.mprotect(ctypes.c_void_p(address), 1024, mmap.PROT_READ | mmap.PROT_WRITE) == -1
            key, value = ctypes.c_uint32(), ctypes.create_string_buffer(64)
            request = struct.pack("<QQQQ", lanes, ctypes.addressof(key), ctypes.addressof(value), 0)
            bpf, look_up, update = 321, 1, 2
            assert [libc.syscall(bpf, command, request, 32) for command in (look_up, update)] == [0, -1]
            os.close(lanes)

            start_ns = time.monotonic_ns()
            fio(loop, "rw=randread number_ios=10")
            words = struct.unpack("<128Q", ctypes.string_at(address, 1024))
            issued_ns, completed_ns = max(words[6::8]), max(words[7::8])
            assert start_ns < issued_ns < completed_ns < time.monotonic_ns()
            libc.munmap(ctypes.c_void_p(address), 1024)
        for name, mode in ((loop, 0o640), (f"{loop}.sock", 0o660)):
            assert (daemon.state / "queue" / name).stat().st_mode & 0o777 == mode


@needs_fuse
def test_a_plan_prefers_the_quicker_drive_until_that_hangs(flashcast, folder):
    with steady_device(folder, request_us=10_000) as slow, steady_device(folder, **QUICK) as quick, Daemon(
        folder / "s", config=f"devices = {[slow.name, quick.name]}"
    ) as daemon, flashcast.Replicas([slow.name, quick.name], 0.5, daemon.state) as replicas:
        assert not replicas.plan(4096).is_informed
        for drive in (slow, quick):
            fio(drive.name, "rw=randread number_ios=100")
        wait_for(lambda: [replicas.plan(4096)[:2] for _ in range(20)] == [(1, 0)] * 20)
        # It is not worth a second read before the slow drive could have answered.
        assert replicas.plan(4096).wait > 0.01 and replicas.may_hedge()
        assert replicas.plan(4096, among=[0]) == (0, 0, None, True)
        with quick.hung(), held(quick, "read", 1):
            wait_for(lambda: [replicas.plan(4096).first for _ in range(20)] == [0] * 20)
        with pytest.raises(ValueError, match="not all places"):
            replicas.plan(4096, among=[2])
    with pytest.raises(flashcast.Error, match="a share from 0 to 1"):
        flashcast.Replicas(["sda"], 2)
