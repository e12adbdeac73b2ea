"""Runs the tests for guests under each kernel, with the binaries that were built here."""

import re
import shlex
import sys

import pytest

from harness import BUILD
from machine import HERE, KERNELS, boot, fdp_drive, nvme_drive

FILES = ["fdp_in_guest.py", "streams_in_guest.py", "in_guest.py"]
# What each kernel lacks. A test that is skipped for any other reason is a failure.
LACKS = {
    "5.10": {"NVMe passthrough", "lifetime hints for SCSI", "write streams"},
    "6.1": {"lifetime hints for SCSI", "write streams"},
    "6.12": {"write streams"},
    "newest": set(),
}


def hardware(folder):
    return [
        *("-device", "nvme,id=plain,serial=plain"),
        *nvme_drive(folder, "a", "bus=plain"),
        *("-device", "nvme,id=large,serial=large"),
        *nvme_drive(folder, "b", "bus=large", "logical_block_size=4096", "physical_block_size=4096"),
        *("-device", "nvme-subsys,id=shared,nqn=shared"),
        *("-device", "nvme,id=left,serial=multipath,subsys=shared"),
        *("-device", "nvme,id=right,serial=multipath,subsys=shared"),
        *nvme_drive(folder, "c", "bus=left", "shared=on", "uuid=6f1a7c1e-52c3-4c0e-9d55-0c6c1f5f0a01"),
        *fdp_drive(folder, "fdp1", reclaim_groups=1),
        *fdp_drive(folder, "fdp2", reclaim_groups=2),
    ]


@pytest.mark.parametrize("series", KERNELS)
def test_the_probes_on_emulated_drives(series, folder, pytestconfig):
    command = [
        "env",
        f"FLASHCAST_BUILD={BUILD}",
        "FLASHCAST_TEST_PATIENCE=300",
        "PATH=/usr/sbin:/usr/bin",
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD=1",
        *(sys.executable, "-B", "-m", "pytest", "-v", "-rs", "--tb=short", "--color=no", "--durations=5"),
        *("-k", pytestconfig.getoption("--in-guest")),
        *(str(HERE / file) for file in FILES),
    ]
    console = boot(series, folder, hardware(folder), f"echo Linux $(uname -r); {shlex.join(command)}; echo status $?")
    assert "status 0" in console and (series == "newest" or f"Linux {series}." in console)
    reasons = set(re.findall(r"^SKIPPED \[\d+\] \S+ (.*?)\s*$", console, re.M))
    assert reasons <= {f"the kernel has no {feature}" for feature in LACKS[series]}
