"""Volumes on a guest's emulated drives. Each builder takes a Builder, and gives the device to use."""

import contextlib
import itertools
from pathlib import Path

from emulated import named
from harness import run, wait_for
from machine import MEMBERS

# There is no udev, and the host's folders are read-only.
LVM = """
devices { obtain_device_list_from_udev = 0 }
activation { udev_sync = 0 udev_rules = 0 monitoring = 0 }
global { thin_check_executable = "" locking_dir = "/run/lvm-locks" }
backup { backup = 0 archive = 0 }
"""
KEY = "a key for tests"


def kernel_name(device):
    status = Path(device).stat()
    return Path(f"/sys/dev/block/{status.st_rdev >> 8 & 0xFFF}:{status.st_rdev & 0xFF}").resolve().name


class Builder(contextlib.ExitStack):
    """It takes down what it has made, and leaves the drives blank."""

    def __init__(self, members=MEMBERS):
        super().__init__()
        self.free = iter(members)
        self.disks = []
        self.numbers = itertools.count()

    def drives(self, count):
        taken = [named(serial) for serial in itertools.islice(self.free, count)]
        self.disks += taken
        for disk in taken:
            self.callback(run, "blockdev", "--rereadpt", f"/dev/{disk}")
            self.callback(run, "dd", "if=/dev/zero", f"of=/dev/{disk}", "bs=1M", "count=3", "oflag=direct")
        return [f"/dev/{disk}" for disk in taken]

    def partition(self, device):
        run("sfdisk", "--quiet", device, input=",")
        return f"{device}p1"

    def md(self, level, members, *options):
        device = f"/dev/md{next(self.numbers)}"
        shape = [f"--level={level}", f"--raid-devices={len(members)}", *options]
        run("mdadm", "--create", "--run", device, *shape, *members, env={"PATH": "/usr/sbin", "MDADM_NO_UDEV": "1"})
        self.callback(run, "mdadm", "--stop", device)
        return device

    def luks(self, device, name="secret"):
        quick = ["--type=luks1", "--pbkdf-force-iterations=1000", "--key-size=256"]
        run("cryptsetup", "luksFormat", "--batch-mode", *quick, device, "-", input=KEY)
        run("cryptsetup", "open", "--key-file=-", device, name, input=KEY)
        self.callback(run, "cryptsetup", "close", name)
        return f"/dev/mapper/{name}"

    def mapped(self, name, table):
        run("dmsetup", "create", "--noudevsync", name, input=table)
        self.callback(run, "dmsetup", "remove", "--noudevsync", "--retry", name)
        run("dmsetup", "mknodes")
        return f"/dev/mapper/{name}"

    @staticmethod
    def lvm(command, *arguments):
        run("lvm", command, "--config", LVM, "--yes", *arguments)

    def group(self, *devices):
        self.lvm("vgcreate", "my-vg", *devices)
        self.callback(self.lvm, "vgchange", "--activate=n", "my-vg")

    def logical(self, *options, name="data"):
        self.lvm("lvcreate", "--name", name, *options, "my-vg")
        return f"/dev/my-vg/{name}"


CLEAN = ("--assume-clean", "--bitmap=internal")


def luks(make):
    return make.luks(make.partition(*make.drives(1)))


def raid0(make):
    return make.md(0, make.drives(2), "--chunk=64")


def raid1(make):
    return make.md(1, make.drives(2), *CLEAN)


def raid10(make):
    return make.md(10, make.drives(4), *CLEAN)


def raid5(make):
    return make.md(5, make.drives(3), *CLEAN)


def raid6(make):
    return make.md(6, make.drives(4), "--chunk=64", *CLEAN)


def thin(make):
    make.group(*make.drives(1))
    make.logical("--type=thin-pool", "--size=96m", "--poolmetadataspare=n", name="pool")
    return make.logical("--type=thin", "--virtualsize=200m", "--thinpool=pool")


def lvm_on_luks_on_raid1(make):
    make.group(make.luks(raid1(make)))
    return make.logical("--size=96m")


def luks_on_raid5(make):
    return make.luks(raid5(make))


def raid1_on_luks(make):
    return make.md(1, [make.luks(drive, f"half{i}") for i, drive in enumerate(make.drives(2))], *CLEAN)


def partition_of_raid1(make):
    return make.partition(make.md(1, [make.partition(drive) for drive in make.drives(2)], *CLEAN))


def lvm_raid1(make):
    make.group(*make.drives(2))
    return make.logical("--type=raid1", "--nosync", "--size=96m")


def lvm_raid5(make):
    make.group(*make.drives(3))
    return make.logical("--type=raid5", "--stripes=2", "--nosync", "--size=96m")


def multipath(make):
    make.disks.append("sda")
    return make.mapped("paths", "0 131072 multipath 0 0 1 1 round-robin 0 1 1 /dev/sda 1")


def wait_for_resync(array):
    wait_for(lambda: Path(f"/sys/block/{array}/md/sync_action").read_text() == "idle\n", "the resync to end")


# With how many copies of the data its disks get.
STACKS = {
    luks: 1,
    raid1: 2,
    raid5: 1,
    thin: 1,
    lvm_on_luks_on_raid1: 2,
    raid10: 2,
    raid6: 1,
    raid0: 1,
    luks_on_raid5: 1,
    raid1_on_luks: 2,
    partition_of_raid1: 2,
    lvm_raid1: 2,
    lvm_raid5: 1,
    multipath: 1,
}
