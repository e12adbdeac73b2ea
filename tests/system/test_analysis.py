"""`inspect`, `features`, `train`, `evaluate`, `select` and their report pages."""

import csv
import io
import statistics

import pytest

from accuracy import predict
from browser import Page
from harness import (
    FLASHCAST,
    HEADER,
    OPS,
    RECORDING,
    REFERENCE_TRACES,
    Daemon,
    Subscriber,
    converted,
    flashcast_json,
    needs_full_speed,
    needs_reference_traces,
    run,
    wait_for,
    write_trace,
)

KINDS = ["boosted", "tree", "bagging", "forest", "adaboost", "network"]
SMALL = ["--hidden", "32", "--features", "size,is_sync,block_since_access"]


@pytest.fixture
def trace(folder):
    return write_trace(folder / "t.csv", 4000, gap_ns=1_000_000)


def test_inspect_agrees_with_a_direct_count():
    rows = converted(RECORDING)
    (device,) = flashcast_json("inspect", RECORDING)["devices"]
    pages, busy, until = set(), 0, 0
    for row in rows:
        start, offset = int(row["time_ns"]), int(row["offset"])
        end = start + int(row["latency_ns"])
        busy, until = busy + max(end - max(start, until), 0), max(until, end)
        if row["op"] in ("read", "write"):
            pages.update(range(offset // 4096, (offset + int(row["size"]) - 1) // 4096 + 1))
    assert device["busy_seconds"] == pytest.approx(busy / 1e9)
    assert (device["working_set"]["bytes"], device["working_set"]["exact"]) == (4096 * len(pages), True)
    for op in OPS:
        own, found = [row for row in rows if row["op"] == op], device["operations"][op]
        assert (found["requests"], found["bytes"]) == (len(own), sum(int(row["size"]) for row in own))
        assert found["latency"]["p50_ns"] == pytest.approx(
            statistics.median(int(r["latency_ns"]) for r in own), rel=0.07
        )


def test_features_are_a_named_matrix(trace):
    rows = list(csv.DictReader(io.StringIO(run(FLASHCAST, "features", trace, "--features", "all").stdout)))
    assert set(rows[0]) == {
        *run(FLASHCAST, "features", "--list").stdout.split(),
        "time_ns",
        "op",
        "offset",
        "latency_ns",
    }
    assert all(float(row["latency_1"]) == int(before["latency_ns"]) for before, row in zip(rows, rows[1:]))
    assert "the nearest is 'size'" in run(FLASHCAST, "features", trace, "--features", "sise", status=2).stderr


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_serves_train_predict_and_the_daemon(folder, trace, kind):
    def error(rows):
        return statistics.fmean(abs(int(r["predicted_ns"]) / int(r["latency_ns"]) - 1) for r in rows[-1000:])

    run(FLASHCAST, "train", trace, "--model", kind, "--output", folder / "m", *SMALL)
    unseen = write_trace(folder / "unseen.csv", 3000, seed=2, gap_ns=1_000_000)
    assert error(predict(unseen, "--model", folder / "m")) < 0.25
    assert error(predict(unseen, "--model", kind, *SMALL)) < 0.25

    with Daemon(
        folder / "a", "--replay", unseen, "--model", folder / "m", "--wait-for-subscriber"
    ) as daemon, Subscriber(daemon.publish, "predict/") as sub:
        assert sub.receive()[1]["predictor"] == kind
    config = f"retrain_every = '200ms'\n[model]\nkind = '{kind}'\nhidden = [32]\nfeatures = {SMALL[3].split(',')}"
    for _ in range(2):  # The second time it is loaded.
        with Daemon(folder / "b", "--replay", unseen, "--replay-speed", "max", config=config) as daemon:
            wait_for(lambda: daemon.device()["model"]["predictor"] == kind)
    assert "stored model" in daemon.log


def test_training_takes_as_much_from_each_trace_and_a_damaged_file_is_refused(folder, trace):
    summary = flashcast_json("train", trace, RECORDING, "--output", folder / "m")
    assert (summary["rows_per_trace"], summary["rows"]) == (4000, 8000)
    (folder / "m").write_bytes((folder / "m").read_bytes()[:-1] + b"!")
    assert "checksum" in run(FLASHCAST, "predict", trace, "--model", folder / "m", status=1).stderr
    assert "the kinds are boosted" in run(FLASHCAST, "predict", trace, "--model", "svm", status=2).stderr
    assert (
        "with a latency"
        in run(FLASHCAST, "evaluate", "-", input="time_ns,op,offset,size\n0,read,0,1\n", status=1).stderr
    )


def test_evaluate_scores_later_requests_beside_the_moving_average(trace):
    report = flashcast_json("evaluate", trace, "--model", "all", "--importance", *SMALL)
    (result,) = report["traces"]
    assert list(result["models"]) == ["moving_average", *KINDS] and result["test_rows"] == 1600
    for kind in KINDS:
        model = result["models"][kind]
        assert model["mean_error_ns"] < 0.4 * result["models"]["moving_average"]["mean_error_ns"]
        assert model["r2"] > 0.8 and model["roc_auc"] > 0.85 and model["trained_per_second"] > 0
        assert next(iter(model["importance"])) == "block_since_access"
        assert tuple(model["operations"]) == OPS
        assert sum(group["requests"] for group in model["latency_bins"].values()) == 1600
    assert "flatters" in run(FLASHCAST, "evaluate", trace, "--split", "shuffled", "--model", "tree").stdout


def test_pooled_models_train_once_on_as_much_of_each_trace(trace):
    alone, pooled = (flashcast_json("evaluate", trace, RECORDING, *flags, *SMALL) for flags in ([], ["--pooled"]))
    smaller = min(each["training_rows"] for each in alone["traces"])
    assert [each["training_rows"] for each in pooled["traces"]] == [2 * smaller] * 2
    rates = [each["models"]["boosted"]["trained_per_second"] for each in pooled["traces"]]
    assert rates[0] == rates[1] > 0
    for one, shared in zip(alone["traces"], pooled["traces"]):
        assert one["models"]["moving_average"] == shared["models"]["moving_average"]
        assert one["models"]["boosted"]["mean_error_ns"] != shared["models"]["boosted"]["mean_error_ns"]


@needs_reference_traces
@needs_full_speed
def test_the_forecast_ranks_slow_reads_better_than_a_plain_table_and_keeps_its_bound():
    traces = REFERENCE_TRACES.glob("nvme-*.zst")
    for trace in flashcast_json("evaluate", *traces, "--model", "boosted", "--trees", 1)["traces"]:
        forecast, table = trace["reads"]["forecast"], trace["reads"]["plain_table"]
        assert forecast["auc_for_size"] >= table["auc_for_size"] > 0.5, trace["name"]
        assert forecast["p99_coverage"] == pytest.approx(0.99, abs=0.01), trace["name"]


@needs_reference_traces
@needs_full_speed
def test_our_forest_and_moving_average_match_the_reference_rows():
    with open(REFERENCE_TRACES / "reference.csv") as file:
        reference = {(r["trace"], r["model"]): r for r in csv.DictReader(file)}
    for path in REFERENCE_TRACES.glob("nvme-*.zst"):
        name = path.name.split(".")[0]
        shuffled = flashcast_json("evaluate", path, "--model", "forest", "--features", "paper", "--split", "shuffled")
        assert shuffled["traces"][0]["models"]["forest"]["r2"] == pytest.approx(
            float(reference[name, "paper_forest_shuffled"]["r2"]), abs=0.05
        ), name
        later = flashcast_json("evaluate", path, "--model", "boosted", "--trees", 1)["traces"][0]["models"]
        assert later["moving_average"]["mean_error_ns"] / 1e3 == pytest.approx(
            float(reference[name, "moving_average"]["mae_us"]), rel=0.005
        )


@needs_reference_traces
@needs_full_speed
def test_selection_removes_most_of_the_papers_features_at_little_cost(folder):
    first, *_, last = flashcast_json(
        "select", *sorted(REFERENCE_TRACES.glob("nvme-*.zst")), "--output", folder / "kept"
    )["stages"]
    assert first["features"] == 181 and last["features"] <= 0.4 * 181
    assert last["test_error_ns"] <= 1.02 * first["test_error_ns"]
    assert (
        flashcast_json("train", RECORDING, "--features", folder / "kept", "--output", folder / "m")["features"]
        == last["features"]
    )


@pytest.mark.parametrize(
    "command, captions",
    [
        (["inspect"], ["Where reads go over time", "The distribution of latency", "written again"]),
        (
            ["evaluate", "--model", "boosted"],
            ["predicted against measured", "one feature is shuffled", "The distribution"],
        ),
        (["select", *SMALL], ["after each stage"]),
        (["streams", "compare", "--device", "b", "--compact"], ["as the trace goes on", "over the second half"]),
        (["streams", "tune", "--device", "b", "--compact"], ["How each search went"]),
    ],
    ids=["inspect", "evaluate", "select", "compare", "tune"],
)
def test_a_report_opens_in_chromium_and_markup_stays_text(folder, trace, command, captions):
    name, device = "<img src=x onerror=alert(1)>.csv", "</h2><script>document.body.remove()</script>"
    header, *rows = trace.read_text().splitlines()
    (folder / name).write_text(f"{header},device\n" + "".join(f"{row},{device}\n{row},b\n" for row in rows))
    run(FLASHCAST, *command, folder / name, "--report", folder / "out.html")
    page = Page(folder / "out.html")
    assert not {"script", "img"} & set(page.tags)
    assert page.tags.count("svg") >= len(captions) and all(caption in page.text for caption in captions)
    assert command[0] == "select" or (name in page.text and (device in page.text or command[0] == "streams"))


def test_evaluate_leads_with_the_model_to_use(folder):
    trace = write_trace(folder / "t.csv", 6000)
    found = flashcast_json("evaluate", trace, "--model", "boosted,tree")
    errors = {name: model["mean_error_ns"] for name, model in found["traces"][0]["models"].items()}
    chosen = found["recommended"]["model"]
    assert errors[chosen] <= 1.03 * min(errors.values()) < errors["moving_average"]
    text = run(FLASHCAST, "evaluate", trace, "--model", "boosted").stdout
    gain = 1 - errors["boosted"] / errors["moving_average"]
    assert text.startswith(f"Use boosted. On this trace its mean error is {gain:.0%} less")

    (folder / "flat.csv").write_text(HEADER + "\n" + "".join(f"{i}000000,read,0,4096,90000\n" for i in range(3000)))
    assert flashcast_json("evaluate", folder / "flat.csv")["recommended"]["model"] == "moving_average"
