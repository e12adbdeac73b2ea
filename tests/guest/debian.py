"""Fetches kernels and QEMU from Debian's suites, without installing them or touching apt's own state."""

import contextlib
import fcntl
import re
import shutil
import tempfile
import zlib
from pathlib import Path

from harness import BUILD, run

CACHE = BUILD / "guest"
KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"


def mirror():
    """The Debian mirror that this system already uses."""
    sources = run("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian").stdout.split()
    assert sources, "apt knows no Debian mirror; run apt-get update"
    return sources[0]


class Archive:
    """An apt of its own, over some suites. The first suite's packages are preferred."""

    def __init__(self, folder, suites, architecture=None):
        self.folder = folder
        for part in ("lists/partial", "archives/partial", "none"):
            (folder / part).mkdir(parents=True)
        lines = [f"deb [signed-by={KEYRING}] {mirror()} {suite} main\n" for suite in suites]
        (folder / "sources.list").write_text("".join(lines))
        settings = {
            "Dir::Etc::SourceList": folder / "sources.list",
            "Dir::Etc::SourceParts": folder / "none",
            "Dir::Etc::PreferencesParts": folder / "none",
            "Dir::State::Lists": folder / "lists",
            "Dir::Cache": folder,
            "Dir::Cache::Archives": folder / "archives",
            "Debug::NoLocking": "true",
            "Acquire::Retries": 3,
        }
        if architecture:
            (folder / "status").touch()
            settings["APT::Architecture"] = settings["APT::Architectures"] = architecture
            settings["Dir::State::Status"] = folder / "status"
        self.options = [f"-o{key}={value}" for key, value in settings.items()]
        run("apt-get", *self.options, "update", "--error-on=any")
        self.options += ["--target-release", suites[0]]

    def dependencies(self, package):
        listing = run("apt-cache", *self.options, "depends", package).stdout
        return re.findall(r"Depends: (\S+)", listing)

    def unpack(self, packages, root):
        run("apt-get", *self.options, "download", *packages, cwd=self.folder / "archives")
        self._extract(root)

    def unpack_with_missing_libraries(self, packages, root):
        run("apt-get", *self.options, "install", "--download-only", "--yes", "--no-install-recommends", *packages)
        self._extract(root)

    def _extract(self, root):
        for file in (self.folder / "archives").glob("*.deb"):
            run("dpkg-deb", "--extract", file, root)
            file.unlink()


def cached(name, suites, fill, architecture=None):
    """A folder that `fill(archive, folder)` makes once. Remove it to get newer packages."""
    folder = CACHE / name
    CACHE.mkdir(parents=True, exist_ok=True)
    with open(CACHE / f"{name}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # Guests start side by side.
        if not folder.exists():
            with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
                draft = Path(scratch) / "draft"
                draft.mkdir()
                fill(Archive(Path(scratch) / "apt", suites, architecture), draft)
                draft.rename(folder)
    return folder


def kernel(name, suites, flavour, modules):
    """A folder with the kernel as `vmlinuz`, and `root/` with those modules and what they need."""

    def fill(archive, tree):
        needs = archive.dependencies(f"linux-image-{flavour}")
        (image,) = [package for package in needs if package.startswith("linux-image-")]
        release = image.removeprefix("linux-image-")
        # Newer kernels are split into several packages.
        parts = [part for part in archive.dependencies(image) if part.endswith(release)]
        whole = tree / "whole"
        archive.unpack([image, *parts], whole)
        if not (whole / "lib").exists():
            (whole / "lib").symlink_to("usr/lib")
        run("depmod", "--basedir", whole, release)
        wanted = tree / "root/lib/modules" / release
        wanted.mkdir(parents=True)
        for module in modules:
            with contextlib.suppress(AssertionError):  # Not every kernel has each; init.sh fails if one matters.
                needed = run("modprobe", "--dirname", whole, "--set-version", release, "--show-depends", module).stdout
                for file in re.findall(r"^insmod (\S+)", needed, re.M):
                    shutil.copy(file, wanted)
        for packed in wanted.glob("*.xz"):
            run("unxz", packed)
        shutil.copy(whole / "lib/modules" / release / "modules.builtin", wanted)
        run("depmod", "--basedir", tree / "root", release)
        next(path for path in whole.rglob("vmlinuz*") if not path.is_symlink()).rename(tree / "vmlinuz")
        shutil.rmtree(whole)

    return cached(f"linux-{name}-{zlib.crc32(repr(modules).encode()):08x}", suites, fill, flavour.split("-")[0])


def qemu(processor="x86_64"):
    """The start of a command that runs a QEMU which emulates FDP, as 8.0 and later do."""
    program = f"qemu-system-{processor}"
    if shutil.which(program) and int(re.search(r"version (\d+)", run(program, "--version").stdout)[1]) >= 8:
        return [program]
    packages = ["qemu-system-common", "qemu-system-data"]
    packages += ["qemu-system-x86", "seabios"] if processor == "x86_64" else ["qemu-system-arm"]
    root = cached(
        f"qemu-{processor}",
        ["bookworm-backports", "bookworm"],
        lambda archive, tree: archive.unpack_with_missing_libraries(packages, tree),
    )
    libraries = root / "usr/lib/x86_64-linux-gnu"
    firmware = [root / "usr/share/qemu", root / "usr/share/seabios", "/usr/share/seabios"]
    return [
        "env",
        f"LD_LIBRARY_PATH={libraries}:{root}/lib/x86_64-linux-gnu",
        f"QEMU_MODULE_DIR={libraries}/qemu",
        root / "usr/bin" / program,
        *[word for folder in firmware for word in ("-L", folder)],
    ]
