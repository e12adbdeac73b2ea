"""Scores `flashcast predict` on the last 40% of a trace."""

import csv
import io
import statistics
from concurrent.futures import ThreadPoolExecutor

from harness import FLASHCAST, REFERENCE_TRACES, run


def predict(trace, *flags, **options):
    return list(csv.DictReader(io.StringIO(run(FLASHCAST, "predict", trace, *flags, **options).stdout)))


def score(trace):
    rows = predict(trace)
    rows = rows[int(0.6 * len(rows)) :]
    measured = [int(row["latency_ns"]) for row in rows]
    errors = [int(row["predicted_ns"]) - latency for row, latency in zip(rows, measured)]
    return {
        "error_us": statistics.fmean(map(abs, errors)) / 1e3,
        "r2": 1 - statistics.fmean(e * e for e in errors) / statistics.pvariance(measured),
        "coverage": statistics.fmean(m <= int(row["p99_ns"]) for row, m in zip(rows, measured)),
    }


def score_reference_traces():
    """By trace, with the error as a multiple of two reference predictors' errors."""
    with open(REFERENCE_TRACES / "reference.csv") as file:
        reference = {(r["trace"], r["model"]): float(r["mae_us"]) for r in csv.DictReader(file)}
    names = sorted({name for name, _ in reference})
    with ThreadPoolExecutor(2) as pool:
        scores = dict(zip(names, pool.map(score, [REFERENCE_TRACES / f"{n}.csv.zst" for n in names])))
    for name, scored in scores.items():
        for peer in ("moving_average", "boosted"):
            scored[f"over_{peer}"] = scored["error_us"] / reference[name, peer]
    return scores
