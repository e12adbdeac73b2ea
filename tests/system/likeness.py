"""Generated workloads, and how like a real trace they are."""

import collections
import statistics

from harness import FLASHCAST, flashcast_json, run

SIZE = 4 << 30

# Time and place are shares of the run and of the drive.
Row = collections.namedtuple("Row", "time op place size")


def rows_of(text, size=SIZE, seconds=30):
    fields = (line.split(",") for line in text.splitlines()[1:])
    return [Row(int(t) / 1e9 / seconds, op, int(offset) / size, int(length)) for t, op, offset, length, *_ in fields]


def generated(*words, size=SIZE, seconds=30):
    return run(FLASHCAST, "workload", "generate", *words, "--size", size, "--duration", f"{seconds}s").stdout


def figures(rows):
    """The read share, the mean size, and the mean and spread of the addresses."""
    places = [row.place for row in rows]
    reads = statistics.fmean(row.op == "read" for row in rows)
    return reads, statistics.fmean(row.size for row in rows), statistics.fmean(places), statistics.pstdev(places)


def compare_with_fit(trace, folder):
    """The figures of the fitted mix and of the trace, and the mix's error over time as a share of a flat job's."""
    fit = flashcast_json("workload", "fit", trace, "--output", folder / "mix.toml")
    scale = {"size": fit["size"], "seconds": fit["duration_ns"] / 1e9}
    real = [
        row for row in rows_of(run(FLASHCAST, "convert", trace, "-").stdout, **scale) if row.op in ("read", "write")
    ]
    real = [row._replace(time=row.time - real[0].time) for row in real]
    mix = rows_of(generated(folder / "mix.toml", **scale), **scale)

    def over_time(rows):
        counts = collections.Counter((min(int(33 * row.time), 32), row.op) for row in rows)
        return [counts[step, op] for op in ("read", "write") for step in range(33)]

    flat = [sum(row.op == op for row in real) / 33 for op in ("read", "write") for _ in range(33)]
    errors = [sum((a - b) ** 2 for a, b in zip(over_time(real), other)) for other in (over_time(mix), flat)]
    return figures(mix), figures(real), errors[0] / errors[1]
