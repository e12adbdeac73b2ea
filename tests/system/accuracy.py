"""Scores `flashcast predict` on the last 40% of a trace."""

import csv
import heapq
import io
import math
import statistics
from concurrent.futures import ThreadPoolExecutor

from harness import FLASHCAST, REFERENCE_TRACES, run


def predict(trace, *flags, **options):
    return list(csv.DictReader(io.StringIO(run(FLASHCAST, "predict", trace, *flags, **options).stdout)))


def moving_average_errors(rows):
    """Of finished log latencies, with weight 0.1, by operation and power of two of size."""
    averages, in_flight = {}, []
    for row in rows:
        now, latency, kind = int(row["time_ns"]), int(row["latency_ns"]), (row["op"], int(row["size"]).bit_length())
        while in_flight and in_flight[0][0] <= now:
            _, finished, logarithm = heapq.heappop(in_flight)
            averages[finished] = 0.9 * averages.get(finished, logarithm) + 0.1 * logarithm
        yield abs(math.exp(averages.get(kind, 0)) - latency)
        heapq.heappush(in_flight, (now + latency, kind, math.log(max(latency, 1))))


def score(trace):
    rows = [row for row in predict(trace) if row["latency_ns"]]
    start = int(0.6 * len(rows))
    average_error = statistics.fmean(list(moving_average_errors(rows))[start:])
    rows = rows[start:]
    measured = [int(row["latency_ns"]) for row in rows]
    errors = [int(row["predicted_ns"]) - latency for row, latency in zip(rows, measured)]
    return {
        "error_us": statistics.fmean(map(abs, errors)) / 1e3,
        "average_error_us": average_error / 1e3,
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
