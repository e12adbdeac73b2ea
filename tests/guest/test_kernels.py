"""Runs the tests for guests under each kernel, with the binaries that were built here."""

import re
import shlex
import sys

import pytest

from harness import BUILD
from machine import HERE, KERNELS, boot, fdp_drive, nvme_drive

FILES = ["fdp_in_guest.py", "streams_in_guest.py", "in_guest.py", "sources_in_guest.py"]
# What each kernel lacks. A test that is skipped for any other reason is a failure.
LACKS = {
    "5.10": {"device in a bio", "NVMe passthrough", "lifetime hints for SCSI", "write streams"},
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
        *("-device", "nvme,id=roomy,serial=roomy"),
        *nvme_drive(folder, "d", "bus=roomy", megabytes=400),
        *fdp_drive(folder, "fdp1", reclaim_groups=1),
        *fdp_drive(folder, "fdp2", reclaim_groups=2),
    ]


def run_in_guest(series, folder, chosen, processors=2):
    command = [
        "env",
        f"FLASHCAST_BUILD={BUILD}",
        "FLASHCAST_TEST_PATIENCE=300",
        "PATH=/usr/sbin:/usr/bin",
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD=1",
        *(sys.executable, "-B", "-m", "pytest", "-v", "-rs", "--tb=short", "--color=no", "--durations=5"),
        *("-k", chosen),
        *(str(HERE / file) for file in FILES),
    ]
    script = f"echo Linux $(uname -r); {shlex.join(command)}; echo status $?"
    console = boot(series, folder, hardware(folder), script, processors)
    assert "status 0" in console and (series == "newest" or f"Linux {series}." in console)
    reasons = set(re.findall(r"^SKIPPED \[\d+\] \S+ (.*?)\s*$", console, re.M))
    assert reasons <= {f"the kernel has no {feature}" for feature in LACKS[series]}


@pytest.mark.parametrize("series", [*KERNELS, "16-processors"])
def test_the_probes_on_emulated_drives(series, folder, pytestconfig):
    chosen = pytestconfig.getoption("--in-guest")
    if series in KERNELS:
        run_in_guest(series, folder, chosen)
    else:
        run_in_guest("newest", folder, chosen or "across_queues or counts_equal", processors=16)
