"""The slow checks of installing: under real systemd, and from a clone."""

import os
import shutil
import subprocess
from pathlib import Path

from harness import BUILD, ROOT, needs_root, run
from installed import check_installed_tree
from machine import HERE, boot, nvme_drive

LAST_RELEASE = "ca6e178"
CHECK_UNIT = """[Service]
Type=oneshot
ExecStart=/bin/sh /root/service_check.sh
ExecStopPost=/bin/systemctl poweroff --force
StandardOutput=tty
TTYPath=/dev/ttyS0
"""


def apt_sources():
    return [
        path
        for path in [Path("/etc/apt/sources.list"), *Path("/etc/apt/sources.list.d").glob("debian*")]
        if path.is_file()
    ]


def compile_all(build):
    """With no time limit, as a busy machine can take very long."""
    subprocess.run(["cmake", "--build", build, "--parallel", str(os.cpu_count())], check=True)


def released_package():
    """The package of the last release, which is built once from this repository's history."""
    tree = BUILD / f"release-{LAST_RELEASE}"
    if not list(tree.glob("build/flashcast_*.deb")):
        shutil.rmtree(tree, ignore_errors=True)
        tree.mkdir()
        run("tar", "-x", input=run("git", "archive", LAST_RELEASE, cwd=ROOT, text=False).stdout, cwd=tree)
        run("cmake", "-S", tree, "-B", tree / "build", "-G", "Ninja", "-DBUILD_TESTING=OFF")
        compile_all(tree / "build")
        run("cpack", cwd=tree / "build")
    return next(tree.glob("build/flashcast_*.deb"))


@needs_root
def test_the_package_under_systemd(folder):
    run("cpack", "-B", folder / "out", cwd=BUILD)
    (package,) = (folder / "out").glob("flashcast_*.deb")
    # A minimal Debian with no more than the package says that it needs, so that is checked too.
    depends = run("dpkg-deb", "--field", package, "Depends").stdout
    wanted = [item.split()[0] for item in depends.split(",")] + ["systemd-sysv", "jq", "python3"]
    root = folder / "root"
    run(
        "mmdebstrap",
        "--variant=apt",
        f"--include={','.join(wanted)}",
        "--skip=chroot/mount",
        f"--aptopt={run('apt-config', 'dump', 'Acquire').stdout}",
        "bookworm",
        root,
        *apt_sources(),
    )
    shutil.copy(package, root / "root/flashcast.deb")
    shutil.copy(released_package(), root / "root/released.deb")
    shutil.copy(HERE / "service_check.sh", root / "root")
    units = root / "etc/systemd/system"
    (units / "check.service").write_text(CHECK_UNIT)
    (units / "multi-user.target.wants").mkdir(exist_ok=True)
    (units / "multi-user.target.wants/check.service").symlink_to("../check.service")
    (units / "serial-getty@ttyS0.service").symlink_to("/dev/null")
    run("mkfs.ext4", "-q", "-d", root, folder / "root.img", "1G")

    console = boot(
        "6.1",
        folder,
        [
            "-drive",
            f"file={folder}/root.img,format=raw,if=virtio,cache=unsafe",
            "-device",
            "nvme,id=data,serial=data",
            *nvme_drive(folder, "a", "bus=data"),
        ],
    )
    assert "every service check passed" in console


def test_a_clone_builds_installs_and_runs(folder):
    run("git", "clone", "--quiet", f"file://{ROOT}", folder / "clone")
    run("cmake", "-S", folder / "clone", "-B", folder / "clone/build", "-G", "Ninja", "-DBUILD_TESTING=OFF")
    compile_all(folder / "clone/build")
    run("cmake", "--install", folder / "clone/build", "--prefix", folder / "prefix")
    shutil.rmtree(folder / "clone")
    check_installed_tree(folder / "prefix", folder)
