"""Boots Debian's kernels in QEMU, without KVM or a network."""

import re
import shutil
import subprocess
from pathlib import Path

from harness import BUILD, run

HERE = Path(__file__).resolve().parent
METAPACKAGES = {"6.1": "linux-image-amd64", "6.12": "linux-image-6.12-amd64"}
MODULES = [
    "virtio_pci",
    "virtio_blk",
    "9pnet_virtio",
    "9p",
    "ext4",
    "crc32c_generic",
    "nvme",
    "sd_mod",
    "scsi_debug",
    "dm_mod",
    "loop",
]


def kernel_tree(series):
    """Returns a folder with the kernel as `vmlinuz`, and `root/` with the modules that we use."""
    depends = run("apt-cache", "depends", METAPACKAGES[series]).stdout
    package = re.search(r"Depends: (linux-image-\S+)", depends)[1]
    release = package.removeprefix("linux-image-")
    tree = BUILD / "guest" / release
    if (tree / "vmlinuz").exists():
        return tree

    shutil.rmtree(tree, ignore_errors=True)
    whole = tree / "whole"
    whole.mkdir(parents=True)
    run("apt-get", "download", package, cwd=whole)
    run("dpkg-deb", "--extract", *whole.glob("*.deb"), whole)
    if not (whole / "lib").exists():
        (whole / "lib").symlink_to("usr/lib")
    run("depmod", "--basedir", whole, release)
    needed = run("modprobe", "--dirname", whole, "--set-version", release, "--show-depends", "--all", *MODULES).stdout
    modules = tree / "root/lib/modules" / release
    modules.mkdir(parents=True)
    for file in set(re.findall(r"^insmod (\S+)", needed, re.M)):
        if Path(shutil.copy(file, modules)).suffix == ".xz":
            run("unxz", modules / Path(file).name)
    shutil.copy(whole / "lib/modules" / release / "modules.builtin", modules)
    run("depmod", "--basedir", tree / "root", release)
    (whole / f"boot/vmlinuz-{release}").rename(tree / "vmlinuz")
    shutil.rmtree(whole)
    return tree


def nvme_drive(folder, name, *options):
    """QEMU's arguments for a namespace over a new image. Its controller must come just before."""
    with open(folder / f"{name}.img", "wb") as image:
        image.truncate(64 << 20)
    return [
        "-drive",
        f"file={folder}/{name}.img,format=raw,if=none,id={name},discard=unmap,cache=unsafe",
        "-device",
        ",".join(["nvme-ns", f"drive={name}", *options]),
    ]


def boot(series, folder, hardware, script=None):
    """Returns the console's text.

    With a `script`, the guest sees this host's files read-only, and runs it. Without one, it starts
    the system on its first virtio disk.
    """
    tree = kernel_tree(series)
    root = shutil.copytree(tree / "root", folder / "initramfs")
    (root / "bin").mkdir()
    shutil.copy("/bin/busybox", root / "bin")
    shutil.copy(HERE / "init.sh", root / "init")
    if script:
        (root / "job").write_text(script)
        hardware = [*hardware, "-virtfs", "local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap"]
    names = "\n".join(str(path.relative_to(root)) for path in root.rglob("*"))
    run("cpio", "--create", "--format=newc", "-O", folder / "initrd", input=names, cwd=root)

    command = [
        "qemu-system-x86_64",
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
        "q35",
        "-cpu",
        "Nehalem",
        "-smp",
        "2",
        "-m",
        "1536",
        "-kernel",
        tree / "vmlinuz",
        "-initrd",
        folder / "initrd",
        "-append",
        "console=ttyS0 quiet loglevel=1 panic=-1 mitigations=off",
        *hardware,
    ]
    try:
        subprocess.run(command, check=True, timeout=1500, stdin=subprocess.DEVNULL)
    finally:
        console = (folder / "console").read_text(errors="replace")
        print(console)
    return console
