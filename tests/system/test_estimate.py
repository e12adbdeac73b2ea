"""`flashcast estimate`."""

import random
import re

import pytest

from browser import Page
from estimates import busy_seconds, mean_error, second_halves
from harness import FLASHCAST, HEADER, ROOT, flashcast_json, needs_full_speed, needs_reference_traces, run

BUILD_DB = [FLASHCAST, "estimate", "build"]


def simulated(slowness, seed, sizes=5, reads=None, pause_ns=0, count=3000):
    """Rows of a drive that takes one request at a time, at a price for each and for its bytes."""
    rng, now, rows = random.Random(seed), 0, []
    while len(rows) < count:
        size, share = 4096 << rng.randrange(sizes), rng.random() if reads is None else reads
        for _ in range(100):
            op = "read" if rng.random() < share else "write"
            latency = int(slowness * (50_000 + size * (1 if op == "read" else 3)) * rng.uniform(0.9, 1.1))
            rows.append(f"{now},{op},{4096 * rng.randrange(1 << 18)},{size},{latency}\n")
            now += latency + pause_ns
    return rows


def save(path, rows):
    path.write_text(HEADER + "\n" + "".join(rows))
    return path


@pytest.mark.parametrize("method", ["trees", "foresee"])
def test_drives_are_ranked_by_their_own_speed_and_not_by_that_of_the_querys_drive(folder, method):
    for slowness in (9, 3):
        run(*BUILD_DB, folder / f"{slowness}.db", save(folder / "t.csv", simulated(slowness, seed=1)))
    query = save(folder / "q.csv", simulated(1, seed=2))
    flags = ["--method", method, "--report", folder / "r.html"]
    answer = flashcast_json("estimate", "run", folder / "9.db", folder / "3.db", query, *flags)
    assert (answer["pace"], answer["database"], answer["warnings"]) == ("flat-out", str(folder / "3.db"), [])
    for drive, slowness in zip(answer["ranking"], (3, 9), strict=True):
        assert drive["busy_seconds"] == pytest.approx(busy_seconds(simulated(slowness, seed=2)), rel=0.05)
        assert drive["low_seconds"] < busy_seconds(simulated(slowness, seed=2)) < drive["high_seconds"]
    assert "svg" in Page(folder / "r.html").tags


def test_the_average_page_has_a_price_for_reading_and_one_for_writing(folder):
    run(*BUILD_DB, folder / "d.db", save(folder / "t.csv", simulated(1, seed=1, sizes=1)))
    for reads, nanoseconds in ((1, 50_000 + 4096), (0, 50_000 + 3 * 4096)):
        query = save(folder / "q.csv", simulated(1, seed=2, sizes=1, reads=reads))
        baselines = flashcast_json("estimate", "run", folder / "d.db", query)["baselines"]
        assert baselines["average-page"] == pytest.approx(3000 * nanoseconds / 1e9, rel=0.01)


def test_the_latencies_of_a_query_change_nothing(folder):
    run(*BUILD_DB, folder / "d.db", save(folder / "t.csv", simulated(1, seed=1, pause_ns=500_000)))
    rows = simulated(1, seed=2, pause_ns=500_000)
    queries = ([row.rsplit(",", 1)[0] + ending for row in rows] for ending in (",\n", ",1\n", ",999999999\n"))
    answers = [flashcast_json("estimate", "run", folder / "d.db", save(folder / "q.csv", each)) for each in queries]
    assert "mean latency is 1 ns" in answers[1]["warnings"].pop()
    assert answers[0] == answers[1] == answers[2] and answers[0]["pace"] == "timed"
    assert answers[0]["busy_seconds"] == pytest.approx(busy_seconds(rows), rel=0.05)


def test_an_unlike_query_is_warned_of_until_the_database_is_extended(folder):
    database, query = folder / "d.db", save(folder / "q.csv", simulated(1, seed=3, reads=0))
    run(*BUILD_DB, database, save(folder / "reads.csv", simulated(1, seed=1, reads=1)))
    assert "100.0% of the trace is unlike" in run(FLASHCAST, "estimate", "run", database, query).stderr
    writes = save(folder / "writes.csv", simulated(1, seed=2, reads=0))
    assert flashcast_json("estimate", "build", database, writes, writes)["requests"] == 6000
    assert flashcast_json("estimate", "run", database, query)["unlike_share"] == 0


def test_a_calibration_covers_the_built_in_workloads(folder):
    flags = ["--calibrate", folder, "--size", "16MiB", "--duration", "2s", "--depth", 4]
    built = flashcast_json("estimate", "build", folder / "d.db", *flags)
    assert built["pace"] == "flat-out" and 1 < built["models"]["flat-out"]["mean_depth"] <= 4
    trace = run(FLASHCAST, "workload", "generate", "mysql", "rocksdb", "--duration", "5s").stdout
    assert flashcast_json("estimate", "run", folder / "d.db", "-", input=trace)["busy_seconds"] > 0


def test_one_calibration_gives_a_database_and_a_cost_table(folder):
    database, costs = folder / "d.db", folder / "d.costs"
    flags = ["--calibrate", folder, "--size", "16MiB", "--duration", "3s", "--depth", 4]
    built = flashcast_json("estimate", "build", database, *flags, "--cost-table", costs)
    assert built["traces"] == 1 and 1 < built["models"]["flat-out"]["mean_depth"] <= 4
    problem = run(FLASHCAST, "layout", "example", "--targets", 1).stdout
    advice = flashcast_json("layout", "advise", "-", input=re.sub(r"generic-[a-z-]+", str(costs), problem))
    assert [target["drive"] for target in advice["targets"].values()] == [str(costs)]
    whole = database.read_bytes()
    assert "is the database too" in run(*BUILD_DB, database, *flags, "--cost-table", database, status=2).stderr
    assert "needs --calibrate" in run(*BUILD_DB, database, "t.csv", "--cost-table", costs, status=2).stderr
    assert database.read_bytes() == whole


def test_a_damaged_database_or_a_bad_trace_is_named_and_nothing_changes(folder):
    database, target, trace = folder / "d.db", folder / "t.img", save(folder / "t.csv", simulated(1, 1, count=200))
    run(*BUILD_DB, database, trace)
    whole = database.read_bytes()
    bare = save(folder / "bare.csv", ["0,read,0,4096,\n"] * 100)
    assert "bare.csv has latencies for fewer" in run(*BUILD_DB, database, bare, status=1).stderr
    assert "as an estimate database" in run(*BUILD_DB, trace, trace, status=1).stderr
    assert database.read_bytes() == whole and trace.read_text().startswith(HEADER)
    target.write_bytes(bytes(16 << 20))
    for damaged in (whole[:-1], whole[:-9] + b"x" + whole[-8:], whole.replace(b"estimate 1", b"estimate 9")):
        database.write_bytes(damaged)
        for words in (["run", database, trace], ["build", database, "--calibrate", target, "--overwrite"]):
            assert f"cannot open {database}" in run(FLASHCAST, "estimate", *words, status=1).stderr
        assert database.read_bytes() == damaged and not target.read_bytes().strip(b"\0")


@pytest.mark.parametrize("method", ["trees", "foresee"])
def test_a_database_of_version_1_opens_and_can_be_extended(folder, method):
    database, rows = folder / "d.db", simulated(2, seed=4, sizes=2, reads=0.5, count=300)
    database.write_bytes((ROOT / "tests/data/estimate-v1.db").read_bytes())
    answer = flashcast_json("estimate", "run", database, save(folder / "q.csv", rows), "--method", method)
    assert answer["busy_seconds"] == pytest.approx(busy_seconds(rows), rel=0.1)
    assert flashcast_json("estimate", "build", database, folder / "q.csv")["requests"] == 600 + 300


@needs_reference_traces
@needs_full_speed
def test_the_second_halves_of_real_traces_are_estimated_from_their_first(folder):
    trials = list(second_halves(folder))
    assert len(trials) == 7 and mean_error(trials, "trees") < 0.1
