"""helm and Kubernetes, which Debian does not have, from conda-forge."""

import functools
import shutil

import yaml

from harness import BUILD, ROOT, run

CHART = ROOT / "deploy/chart"
IMAGE = ("--set", "image.repository=localhost/flashcast")


@functools.cache
def programs():
    """Their folder. Remove it to get newer ones."""
    prefix = BUILD / "kubernetes"
    if not (prefix / "bin/kubelet").exists():
        assert shutil.which("micromamba"), "these tests need micromamba, to fetch helm and Kubernetes"
        packages = ["etcd", *(f"kubernetes-{part}" for part in ("client", "helm", "node", "server"))]
        run("micromamba", "create", "--yes", "--prefix", prefix, "--channel", "conda-forge", *packages)
    return prefix / "bin"


def rendered(*flags):
    """The chart's objects, by kind."""
    text = run(programs() / "helm", "template", "flashcast", CHART, *IMAGE, *flags).stdout
    return {each["kind"]: each for each in yaml.safe_load_all(text) if each}
