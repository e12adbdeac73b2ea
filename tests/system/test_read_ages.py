"""The age of the files that a thread had just read, from the probes to recordings and the daemon."""

import pytest

from aged import ages_by_file, check_read_ages, file_of_age, has_read_ages, merge
from applications import recording
from harness import FLASHCAST, Daemon, converted, loop_device, needs_root, run, wait_for
from writers import MIB, file_system, run_as

pytestmark = [needs_root, pytest.mark.skipif(not has_read_ages(), reason="it needs Linux 6.12")]


@pytest.mark.parametrize("kind", ["ext4", "xfs", "btrfs"])
def test_a_write_has_the_age_of_what_its_thread_had_read(folder, kind):
    with loop_device(folder / "disk.img", megabytes=320) as loop:
        with file_system(kind, f"/dev/{loop}", folder / "m") as point:
            check_read_ages(point, loop, folder / "t.fcr")
