"""The slow checks of installing: under real systemd, and from a clone."""

import os
import shutil
import subprocess

from harness import BUILD, ROOT, needs_root, run
from images import bootstrap
from installed import check_installed_tree
from machine import HERE, boot_systemd, nvme_drive

LAST_RELEASE = "b107342"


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


def dependencies(package):
    return {item.split()[0] for item in run("dpkg-deb", "--field", package, "Depends").stdout.split(",")}


@needs_root
def test_the_package_under_systemd(folder):
    run("cpack", "-B", folder / "out", cwd=BUILD)
    (package,) = (folder / "out").glob("flashcast_*.deb")
    (layout,) = (folder / "out").glob("flashcast-layout_*.deb")
    # A minimal Debian with no more than the packages say that they need, so that is checked too.
    # test_package.py shows that the main package does without the layout tool's libraries.
    wanted = (dependencies(package) | dependencies(layout)) - {"flashcast"}
    root = folder / "root"
    bootstrap(root, *sorted(wanted), "systemd-sysv", "jq", "python3", "smartmontools")
    shutil.copy(package, root / "root/flashcast.deb")
    shutil.copy(released_package(), root / "root/released.deb")
    shutil.copy(layout, root / "root/layout.deb")
    drives = [
        *("-device", "nvme,id=data,serial=data"),
        *nvme_drive(folder, "a", "bus=data"),
        *("-drive", "driver=null-co,size=64M,read-zeroes=on,if=none,id=sata"),
        *("-device", "ide-hd,drive=sata,bus=ide.0,rotation_rate=1,serial=sata"),
    ]
    console = boot_systemd(folder, root, HERE / "service_check.sh", drives)
    assert "every service check passed" in console


def test_a_clone_builds_installs_and_runs(folder):
    run("git", "clone", "--quiet", f"file://{ROOT}", folder / "clone")
    run("cmake", "-S", folder / "clone", "-B", folder / "clone/build", "-G", "Ninja", "-DBUILD_TESTING=OFF")
    compile_all(folder / "clone/build")
    run("cmake", "--install", folder / "clone/build", "--prefix", folder / "prefix")
    shutil.rmtree(folder / "clone")
    check_installed_tree(folder / "prefix", folder)
