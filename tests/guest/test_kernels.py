"""Runs the tests for guests under each kernel, with the binaries that were built here."""

import shlex
import sys

import pytest

from harness import BUILD
from machine import HERE, METAPACKAGES, boot, nvme_drive


@pytest.mark.parametrize("series", METAPACKAGES)
def test_the_probes_on_emulated_drives(series, folder):
    hardware = [
        "-device",
        "nvme,id=plain,serial=plain",
        *nvme_drive(folder, "a", "bus=plain"),
        "-device",
        "nvme,id=large,serial=large",
        *nvme_drive(folder, "b", "bus=large", "logical_block_size=4096", "physical_block_size=4096"),
        "-device",
        "nvme-subsys,id=shared,nqn=shared",
        "-device",
        "nvme,id=left,serial=multipath,subsys=shared",
        "-device",
        "nvme,id=right,serial=multipath,subsys=shared",
        *nvme_drive(folder, "c", "bus=left", "shared=on", "uuid=6f1a7c1e-52c3-4c0e-9d55-0c6c1f5f0a01"),
    ]
    command = [
        "env",
        f"FLASHCAST_BUILD={BUILD}",
        "FLASHCAST_TEST_PATIENCE=300",
        "PATH=/usr/sbin:/usr/bin",
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD=1",
        sys.executable,
        "-B",
        "-m",
        "pytest",
        "-v",
        "--tb=short",
        "--color=no",
        "--durations=5",
        str(HERE / "streams_in_guest.py"),
        str(HERE / "in_guest.py"),
    ]
    if series == "6.1":  # No driver of it takes lifetime hints.
        command += ["-k", "not scsi_streams"]
    console = boot(series, folder, hardware, f"uname -r; {shlex.join(command)}; echo guest status $?")
    assert f"{series}." in console and "guest status 0" in console
    assert "SKIPPED" not in console
