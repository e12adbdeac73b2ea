import tempfile
from pathlib import Path

import pytest

pytest.register_assert_rewrite("browser", "harness", "installed")

from harness import loop_device  # noqa: E402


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
