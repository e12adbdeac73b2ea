import importlib
import tempfile
from pathlib import Path

import pytest

pytest.register_assert_rewrite("browser", "harness", "installed")

from harness import BUILD, loop_device, run  # noqa: E402


def pytest_addoption(parser):
    parser.addoption("--in-guest", default="", metavar="EXPRESSION", help="like -k, for the tests inside a guest")


@pytest.fixture
def folder():
    """Like tmp_path, but short enough to hold sockets, and removed afterwards."""
    with tempfile.TemporaryDirectory(prefix="fc-") as name:
        yield Path(name)


@pytest.fixture
def loop(folder):
    with loop_device(folder / "disk.img") as name:
        yield name


@pytest.fixture(scope="session")
def prefix():
    """Where the package is unpacked."""
    with tempfile.TemporaryDirectory(prefix="fc-") as name:
        run("cpack", "-B", name, cwd=BUILD)
        run("dpkg-deb", "--extract", *Path(name).glob("flashcast_*.deb"), f"{name}/root")
        yield Path(name) / "root/usr"


@pytest.fixture(scope="session")
def flashcast(prefix):
    """The package's Python module."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(prefix / "lib/python3/dist-packages")
        yield importlib.import_module("flashcast")
