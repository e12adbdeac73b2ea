"""Figures from guests, whose processors and drives are emulated."""

import contextlib
import io
import sys

from figures import show
from harness import BUILD, ROOT

sys.path.append(str(ROOT / "tests/guest"))
from machine import boot, member_drives, nvme_drive  # noqa: E402


def rows_from_guest(series, folder, hardware, script, *arguments, **options):
    """The lines in which the script separates fields by bars."""
    settings = f"FLASHCAST_BUILD={BUILD} PYTHONPATH={ROOT}/tests/system FLASHCAST_TEST_PATIENCE=600"
    command = f"PATH=/usr/sbin:/usr/bin {settings} {sys.executable} -B {ROOT}/tests/guest/{script}"
    with contextlib.redirect_stdout(io.StringIO()):
        console = boot(series, folder, hardware, " ".join([command, *map(str, arguments)]), **options)
    assert "|" in console and "Traceback" not in console, console
    return [line.split("|") for line in console.splitlines() if "|" in line]


def volumes(folder):
    """On emulated NVMe under the newest kernel: `explain` on LUKS, and volumes' mean latency against fio's."""
    for kind, *row in rows_from_guest("newest", folder, member_drives(folder), "volume_figures_in_guest.py"):
        if kind == "explain":
            writes, device, right, message = row
            show(f"a {writes} backup, on {device}", "named" if right == "True" else "MISSED", message)
        else:
            ours, fios, own, least = map(float, row[2:])
            beside = (
                f"{ours / (fios - own):.2f} x fio's {fios / 1e3:.0f} us less its own {own / 1e3:.0f} (target 0.9 to "
                f"1.1); {ours / (fios - least):.2f} x less only its {least / 1e3:.0f} on a null device"
            )
            show(", ".join(row[:2]), f"{ours / 1e3:.0f} us", beside)


def big_host(folder):
    """An idle daemon with 24 emulated NVMe drives under Linux 6.12: 4 processors, and then 8 online of 192."""
    found = []
    for number, processors in enumerate(("4", "8,maxcpus=192")):
        (own := folder / str(number)).mkdir()
        drives = [
            word
            for drive in range(24)
            for word in ("-device", f"nvme,id=c{drive},serial=d{drive}", *nvme_drive(own, f"d{drive}", f"bus=c{drive}"))
        ]
        (row,) = rows_from_guest("6.12", own, drives, "big_host_in_guest.py", processors=processors, megabytes=3072)
        assert row[1] == "24"
        found.append([float(figure) for figure in row[2:]])
    (idle, status, charged, _), (big_idle, big_status, big_charged, reported) = found
    show("idle", f"{big_idle:.1%} of a core", f"{big_idle / idle:.2f} x with 4 processors; target 2")
    show("status", f"{1e3 * big_status:.0f} ms", f"{big_status / status:.2f} x with 4 processors; target 2")
    show("the cgroup's charge", f"{big_charged / 2**20:.0f} MiB", f"{charged / 2**20:.0f} with 4 processors; limit 435")
    show("what status says of it", f"{reported / 2**20:.0f} MiB")
