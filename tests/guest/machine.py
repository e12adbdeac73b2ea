"""Boots Debian's kernels in QEMU, without KVM or a network."""

import shutil
import subprocess
from pathlib import Path

import debian
from harness import run

HERE = Path(__file__).resolve().parent
# By the name that `./run test-guests` takes: the Debian suite that has the kernel.
KERNELS = {
    "5.10": ["bullseye"],
    "6.1": ["bookworm"],
    "6.12": ["trixie"],
    "newest": ["trixie-backports"],
}
# Debian's suite, and its flavour of the kernel. The second has pages of 16 KiB.
ARM64_KERNELS = {"arm64": (["bookworm"], "arm64"), "arm64-16k": (["trixie"], "arm64-16k")}
# QEMU's names for the processor's kind, the board and the processor; and the kernel's for the serial port.
X86_64 = ("x86_64", "q35", "Nehalem", "ttyS0")
ARM64 = ("aarch64", "virt", "neoverse-n1", "ttyAMA0")
# The serials of the drives that volumes are made of.
MEMBERS = ("m0", "m1", "m2", "m3")
MODULES = [
    "virtio_pci",
    "virtio_blk",
    "9pnet_virtio",
    "9p",
    "ext4",
    "xfs",
    "btrfs",
    "crc32c_generic",
    "nvme",
    "sd_mod",
    "scsi_debug",
    "dm_mod",
    "loop",
    "sg",
    "nvmet",
    "ahci",
    "virtio_scsi",
    "overlay",
    # The kernel loads these itself, when a volume needs one.
    *("raid0", "raid1", "raid10", "raid456", "dm_raid", "dm_crypt", "dm_thin_pool", "dm_snapshot", "dm_delay"),
    *("dm_multipath", "dm_round_robin", "dm_zero", "aes", "ecb", "xts", "sha256"),
]
CHECK_UNIT = """[Service]
Type=oneshot
ExecStart=/bin/sh /root/check.sh
ExecStopPost=/bin/systemctl poweroff --force
StandardOutput=tty
TTYPath=/dev/ttyS0
"""


def nvme_drive(folder, name, *options, megabytes=64, limits=""):
    """QEMU's arguments for a namespace over a new image. Its controller must come just before."""
    with open(folder / f"{name}.img", "wb") as image:
        image.truncate(megabytes << 20)
    return [
        "-drive",
        f"file={folder}/{name}.img,format=raw,if=none,id={name},discard=unmap,cache=unsafe{limits}",
        "-device",
        ",".join(["nvme-ns", f"drive={name}", *options]),
    ]


def fdp_drive(folder, name, reclaim_groups=1, unit="64M", megabytes=64, handles="0-7"):
    """A drive with Flexible Data Placement: reclaim units of that size, and eight handles to give its namespace."""
    return [
        "-device",
        f"nvme-subsys,id={name}-system,nqn={name},fdp=on,fdp.nruh=8,fdp.nrg={reclaim_groups},fdp.runs={unit}",
        "-device",
        f"nvme,id={name}-controller,serial={name},subsys={name}-system",
        *nvme_drive(folder, name, f"bus={name}-controller", f"fdp.ruhs={handles}", megabytes=megabytes),
    ]


def member_drives(folder):
    arguments = []
    for serial in MEMBERS:
        arguments += ["-device", f"nvme,id={serial}-controller,serial={serial}"]
        arguments += nvme_drive(folder, serial, f"bus={serial}-controller", megabytes=128)
    return arguments


def kernel_tree(series):
    return debian.kernel(series, *(ARM64_KERNELS.get(series) or (KERNELS[series], "amd64")), MODULES)


def share(path, tag):
    return ["-virtfs", f"local,path={path},mount_tag={tag},security_model=none,readonly=on,multidevs=remap"]


def boot_systemd(folder, root, check, hardware=(), size="1G", **options):
    """Starts the system in that folder, runs a shell script there as a service, and returns the console's text."""
    shutil.copy(check, root / "root/check.sh")
    units = root / "etc/systemd/system"
    (units / "check.service").write_text(CHECK_UNIT)
    (units / "multi-user.target.wants").mkdir(exist_ok=True)
    (units / "multi-user.target.wants/check.service").symlink_to("../check.service")
    (units / "serial-getty@ttyS0.service").symlink_to("/dev/null")
    run("mkfs.ext4", "-q", "-d", root, folder / "root.img", size)
    disk = ("-drive", f"file={folder}/root.img,format=raw,if=virtio,cache=unsafe")
    return boot("6.1", folder, [*disk, *hardware], **options)


def boot(series, folder, hardware, script=None, processors=2, megabytes=1536, system=Path("/")):
    """Returns the console's text.

    With a `script`, the guest sees the files of `system` read-only, and runs it. Without one, it starts
    the system on its first virtio disk.
    """
    tree = kernel_tree(series)
    root = shutil.copytree(tree / "root", folder / "initramfs")
    (root / "bin").mkdir()
    shutil.copy(system / "bin/busybox", root / "bin")
    shutil.copy(HERE / "init.sh", root / "init")
    if script:
        (root / "job").write_text(script)
        hardware = [*hardware, *share(system, "host")]
    names = "\n".join(str(path.relative_to(root)) for path in root.rglob("*"))
    run("cpio", "--create", "--format=newc", "-O", folder / "initrd", input=names, cwd=root)

    processor, board, model, port = ARM64 if series in ARM64_KERNELS else X86_64
    command = [
        *debian.qemu(processor),
        "-nodefaults",
        "-nic",
        "none",
        "-display",
        "none",
        "-no-reboot",
        "-serial",
        f"file:{folder}/console",
        # With a thread for each processor, QEMU 7.2 can miss the kernel's changes to its own code.
        "-accel",
        "tcg,thread=single",
        "-machine",
        board,
        "-cpu",
        model,
        "-smp",
        str(processors),
        "-m",
        str(megabytes),
        "-kernel",
        tree / "vmlinuz",
        "-initrd",
        folder / "initrd",
        "-append",
        f"console={port} quiet loglevel=1 panic=-1 mitigations=off",
        *hardware,
    ]
    try:
        subprocess.run(command, check=True, timeout=1500, stdin=subprocess.DEVNULL)
    finally:
        console = (folder / "console").read_text(errors="replace")
        print(console)
    return console
