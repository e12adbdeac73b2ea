"""`flashcast predict`."""

import csv
import gzip
import math
import statistics

import pytest

from accuracy import predict, score, score_reference_traces
from harness import FLASHCAST, HEADER, RECORDING, needs_full_speed, needs_reference_traces, run, write_trace


@needs_reference_traces
@needs_full_speed
def test_accuracy_on_the_reference_traces():
    scores = score_reference_traces()
    for name, scored in scores.items():
        assert scored["over_moving_average"] <= 1.02, name
        assert 0.98 <= scored["coverage"] <= 0.997, name
    assert statistics.geometric_mean(scored["over_boosted"] for scored in scores.values()) <= 0.9


def test_the_bound_holds_on_our_own_recording():
    assert 0.98 <= score(RECORDING)["coverage"] <= 0.997


def test_every_row_comes_back_and_the_moving_average_starts(folder):
    trace = write_trace(folder / "t.csv", 3000, gap_ns=1_000_000)
    done = run(FLASHCAST, "predict", trace)
    lines = done.stdout.splitlines()
    assert lines[0] == HEADER + ",predicted_ns,p99_ns"
    assert [line.rsplit(",", 2)[0] for line in lines[1:]] == trace.read_text().splitlines()[1:]
    assert "the moving average answered the first 512 of 3000 requests" in done.stderr

    averages = {}
    for _, op, _, size, latency, predicted, _ in csv.reader(lines[1:513]):
        if (op, size) in averages:
            assert int(predicted) == pytest.approx(math.exp(averages[op, size]), rel=1e-4)
        log = math.log(int(latency))
        averages[op, size] = 0.9 * averages.get((op, size), log) + 0.1 * log


def test_runs_agree_however_the_trace_is_packed(folder):
    trace = write_trace(folder / "t.csv", 3000)
    plain = run(FLASHCAST, "predict", trace).stdout
    data = trace.read_bytes()
    for packed in (
        gzip.compress(data[:999]) + gzip.compress(data[999:]),
        run("zstd", input=data).stdout,
        gzip.compress(data.decode().upper().replace(",", ";").encode("utf-16")),
        plain.encode(),
    ):
        assert run(FLASHCAST, "predict", "-", input=packed).stdout.decode() == plain


def test_further_columns_are_carried_as_text():
    rows = predict("-", input='note,time_ns,op,offset,size\n"a,""b""",0,read,0,1\n=x(),1,sync,0,0\n')
    assert [(r["note"], r["latency_ns"]) for r in rows] == [('a,"b"', ""), ("'=x()", "")]


def test_a_bad_row_is_named_and_the_rows_before_it_are_kept(folder):
    trace = write_trace(folder / "t.csv", 10)
    trace.write_text(trace.read_text() + "9999999,read,12x,4096,5\n")
    done = run(FLASHCAST, "predict", trace, status=1)
    assert f"{trace}, line 12: offset is '12x'" in done.stderr
    assert len(done.stdout.splitlines()) == 11


@pytest.mark.parametrize("tool", ["zstd", "gzip"])
def test_a_cut_archive_is_an_error(folder, tool):
    packed = run(tool, input=write_trace(folder / "t.csv", 100).read_bytes()).stdout
    assert b"cut short" in run(FLASHCAST, "predict", "-", input=packed[:-5], status=1).stderr


def test_what_is_not_a_trace_is_explained(folder):
    assert "No such file" in run(FLASHCAST, "predict", folder / "none", status=1).stderr
    assert "has no recordings" in run(FLASHCAST, "predict", folder, status=1).stderr
    assert "header" in run(FLASHCAST, "predict", "-", input="hello\n", status=1).stderr
