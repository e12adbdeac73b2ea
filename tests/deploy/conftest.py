import tempfile
from pathlib import Path

import pytest

from images import podman_with_the_image


@pytest.fixture(scope="session")
def podman():
    with tempfile.TemporaryDirectory(prefix="fc-") as name, podman_with_the_image(Path(name)) as ready:
        print(f"The image has {ready.json('image', 'inspect', 'flashcast')[0]['Size'] / 1e6:.0f} MB.")
        yield ready
