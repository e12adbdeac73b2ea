"""Slow-drive alerts on replays of real traces."""

import pytest

from alert_trials import alert_from_runs, first_alert
from harness import RECORDING, REFERENCE_TRACES, needs_reference_traces

NAMES = [
    "emmc-booting",
    "emmc-music-twitter",
    "loop-pgbench",
    "nvme-tencent-379",
    "nvme-tencent-490",
    "nvme-tencent-537",
    "optane-rocksdb",
]
TRACES = [
    RECORDING,
    *(pytest.param(REFERENCE_TRACES / f"{name}.csv.zst", marks=needs_reference_traces) for name in NAMES),
]


@pytest.mark.parametrize("trace", TRACES, ids=["own", *NAMES])
def test_doubled_latency_raises_an_alert_and_unchanged_latency_none(folder, trace):
    assert first_alert(folder, trace, 1) is None
    alert = first_alert(folder, trace, 2)
    assert alert is not None
    assert alert["delay_s"] > 0
    assert 1.3 < alert["slowdown"] < 4
    assert alert["op"] in alert["message"]


@pytest.mark.parametrize("trace", TRACES, ids=["own", *NAMES])
def test_the_same_holds_when_only_runs_are_seen(folder, trace):
    assert alert_from_runs(folder, trace, 1)["delay_s"] is None
    harsh = alert_from_runs(folder, trace, 1, "harsh")
    assert harsh["delay_s"] is None and harsh["predicted_share"] < 0.95
    assert alert_from_runs(folder, trace, 2)["delay_s"] > 0
