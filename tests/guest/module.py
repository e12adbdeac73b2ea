"""Builds the tagging module for a guest's kernel as a user would: by installing its package, with DKMS."""

import shutil
import tempfile
from pathlib import Path

import debian
from harness import BUILD, run


def tree_with_headers(release):
    """A Debian 13 that has DKMS, and the headers of that kernel."""

    def fill(_, root):
        suites = ("trixie", "trixie-backports")
        run(
            "mmdebstrap",
            "--variant=apt",
            f"--include=dkms,pahole,linux-headers-{release}",
            f"--aptopt={run('apt-config', 'dump', 'Acquire').stdout}",
            "--skip=chroot/mount",
            "trixie",
            root,
            *(f"deb [signed-by={debian.KEYRING}] {debian.mirror()} {suite} main" for suite in suites),
        )

    return debian.cached(f"headers-{release}", ["trixie"], fill)


def build_module(release, folder):
    """Returns the module's file, in `folder`. Nothing is loaded into this machine's kernel."""
    root = tree_with_headers(release)
    run("cmake", "--build", BUILD, "--target", "tag_package")
    # The mount ends with the command.
    inside = ["unshare", "--mount", "--mount-proc", f"--root={root}"]
    with tempfile.NamedTemporaryFile(dir=root, suffix=".deb") as package:
        shutil.copy(max(BUILD.glob("flashcast-tag-dkms_*.deb")), package.name)
        try:
            run(*inside, "dpkg", "--install", Path(package.name).name)
            (built,) = (root / "usr/lib/modules" / release).rglob("flashcast_tag.ko*")
            copy = Path(shutil.copy(built, folder))
        finally:
            run(*inside, "dpkg", "--purge", "flashcast-tag-dkms")
    assert not built.exists()
    if copy.suffix == ".xz":
        run("unxz", copy)
    return folder / "flashcast_tag.ko"
