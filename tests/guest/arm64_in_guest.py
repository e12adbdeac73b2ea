"""What only an arm64 guest can show. test_kernels.py starts it."""

import csv
import os
import platform
from pathlib import Path

import pytest

from emulated import only_in_a_guest
from harness import FLASHCAST, flashcast_json, run

pytestmark = only_in_a_guest
GIVEN = Path(os.environ["FLASHCAST_GIVEN"])


def predictions(text):
    return [(int(row["predicted_ns"]), int(row["p99_ns"])) for row in csv.DictReader(text.splitlines())]


def test_the_probes_load_and_the_scorer_uses_neon():
    assert platform.machine() == "aarch64"
    assert os.sysconf("SC_PAGESIZE") == (16384 if "16k" in platform.release() else 4096)
    findings = {each["check"]: each for each in flashcast_json("doctor")["findings"] if each["subject"] == "kernel"}
    assert findings["probes"]["level"] == "ok"
    assert findings["release"]["detail"].endswith("NEON")


@pytest.mark.parametrize("model", sorted(GIVEN.glob("*.model")), ids=lambda path: path.stem)
def test_a_model_from_x86_64_predicts_the_same(model):
    ours = predictions(run(FLASHCAST, "predict", GIVEN / "trace.csv", "--model", model).stdout)
    theirs = predictions(model.with_suffix(".csv").read_text())
    assert len(set(theirs)) > 1000 and len(ours) == len(theirs)
    # NEON adds up a network's products in another order, which changes the last bits of a float.
    tolerance = 1e-4 if model.stem == "network" else 0
    worst = max(abs(a - b) / b for here, there in zip(ours, theirs) for a, b in zip(here, there))
    print(f"The largest difference is {worst:.1e}.")
    assert worst <= tolerance
