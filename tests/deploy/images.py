"""podman with a store of its own, and an image that is built without a registry."""

import contextlib
import json
import os
from pathlib import Path

from harness import ROOT, run

BASE = "localhost/base"
STORE = "/var/lib/containers/storage"


def apt_sources():
    lists = [Path("/etc/apt/sources.list"), *Path("/etc/apt/sources.list.d").glob("debian*")]
    return [path for path in lists if path.is_file()]


def bootstrap(target, *packages):
    """A minimal Debian 12, as a folder or a tar file."""
    options = [f"--include={','.join(packages)}"] if packages else []
    options += ["--skip=chroot/mount", f"--aptopt={run('apt-config', 'dump', 'Acquire').stdout}"]
    run("mmdebstrap", "--variant=apt", *options, "bookworm", target, *apt_sources())


class Podman:
    def __init__(self, folder):
        self.store = folder / "storage"
        (folder / "storage.conf").write_text(
            f'[storage]\ndriver = "overlay"\ngraphroot = "{self.store}"\nrunroot = "{folder}/run"\n'
        )
        # Without systemd, and within this process's own limits. No container has a network.
        (folder / "containers.conf").write_text(
            '[containers]\ndefault_ulimits = []\nnetns = "none"\n[engine]\ncgroup_manager = "cgroupfs"\n'
            f'runtime = "runc"\nevents_logger = "none"\ntmp_dir = "{folder}/tmp"\n'
        )
        self.env = {
            **os.environ,
            "CONTAINERS_STORAGE_CONF": str(folder / "storage.conf"),
            "CONTAINERS_CONF": str(folder / "containers.conf"),
        }

    def __call__(self, *arguments, **options):
        return run("podman", *arguments, env=self.env, **options).stdout

    def json(self, *arguments, **options):
        return json.loads(self(*arguments, **options))


@contextlib.contextmanager
def podman_with_the_image(folder):
    podman = Podman(folder)
    try:
        bootstrap(folder / "base.tar")
        podman("import", folder / "base.tar", BASE)
        run(ROOT / "run", "image", BASE, env=podman.env)
        yield podman
    finally:
        podman("rm", "--all", "--force", "--time", 0)
        podman("rmi", "--all", "--force")
        if os.path.ismount(podman.store / "overlay"):
            run("umount", podman.store / "overlay")
