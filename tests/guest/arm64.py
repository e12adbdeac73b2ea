"""A Debian system for arm64, with the cross-built package and what the tests need."""

import fcntl
import shutil

from debian import CACHE
from harness import BUILD, DEMO_RECORDING, FLASHCAST, RECORDING, ROOT, run

TOOLS = (
    "base-files btrfs-progs busybox-static coreutils dash dmsetup e2fsprogs fdisk fio libc-bin mount"
    " python3-pytest python3-zmq util-linux xfsprogs"
).split()
MODELS = {"boosted": (), "forest": (), "network": ("--hidden", "32,32", "--epochs", 5)}


def package():
    return max((BUILD / "arm64").glob("flashcast_*_arm64.deb"), key=lambda path: path.stat().st_mtime)


def system():
    """It has no library that the package does not ask for, or that the tools do not."""
    root = CACHE / "arm64-system"
    depends = [item.split()[0] for item in run("dpkg-deb", "--field", package(), "Depends").stdout.split(",")]
    CACHE.mkdir(exist_ok=True)
    with open(CACHE / "arm64-system.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        run(ROOT / "cmake/arm64/unpack.sh", root, *TOOLS, *(name for name in depends if name.startswith("lib")))
        (root / "mnt").mkdir(exist_ok=True)
        (root / "etc/passwd").write_text("root:x:0:0::/root:/bin/sh\n")
    return root


def fill(given):
    """With the package, the tests, and models that were trained here with what they predict here."""
    shutil.copytree(ROOT / "tests", given / "tests")
    run("dpkg-deb", "--extract", package(), given / "package")
    rows = run(FLASHCAST, "convert", DEMO_RECORDING, "-").stdout.splitlines(keepends=True)
    (given / "trace.csv").write_text("".join(rows[:1] + rows[-20_000:]))
    for kind, flags in MODELS.items():
        model = given / f"{kind}.model"
        run(FLASHCAST, "train", RECORDING, "--model", kind, "--rows", 20_000, *flags, "--output", model)
        model.with_suffix(".csv").write_text(run(FLASHCAST, "predict", given / "trace.csv", "--model", model).stdout)
