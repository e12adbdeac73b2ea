"""The pattern warehouse: `flashcast workload list`, `generate`, `gallery` and `fit`."""

import os
import shlex
import statistics

import pytest

from applications import recording
from browser import Page
from harness import FLASHCAST, RECORDING, REFERENCE_TRACES, converted, flashcast_json, loop_device, needs_root, run
from likeness import SIZE, Row, compare_with_fit, figures, generated, rows_of

PATTERNS = "ac bda brw bs bsds bshdv bsvdv fsh ho hs raindrops ridv sprinkler swmjdo vc".split()
APPLICATIONS = "cassandra forestdb mongodb mysql rocksdb".split()


def clusters(values, gap):
    """The first and last value of each group that a gap sets apart."""
    groups = []
    for value in sorted(values):
        if not groups or value - groups[-1][1] > gap:
            groups.append([value, value])
        groups[-1][1] = value
    return groups


def stripes(rows):
    return clusters((row.place for row in rows), 0.02)


def passes(rows):
    """Cuts the rows wherever the address falls."""
    runs = [[rows[0]]]
    for before, row in zip(rows, rows[1:]):
        runs.append([row]) if row.place < before.place else runs[-1].append(row)
    return runs


def lengths(runs):
    return [each[-1].time - each[0].time for each in runs]


def within(rows, low, high, field="place"):
    return [row for row in rows if low <= getattr(row, field) <= high]


def spans_drive(runs):
    return all(each[0].place < 0.01 and each[-1].place > 0.97 for each in runs)


def check_ridv(rows):
    assert len(stripes(rows)) == 2 and len(within(rows, 0, 0.1)) > 10 * len(within(rows, 0.9, 1))
    assert len(passes(rows)) > len(rows) / 3


def check_swmjdo(rows):
    assert len(stripes(rows)) == 4
    for low, high in stripes(rows):
        log = within(rows, low, high)
        assert all((b.place - a.place) * SIZE == a.size for a, b in zip(log, log[1:]))


def check_brw(rows):
    assert len(stripes(rows)) == 3
    assert all(row.op == ("write", "read")[int(8 * row.time) % 2] for row in rows)


def check_bsds(rows):
    first, second, third, *_ = lengths(passes(rows))
    assert spans_drive(passes(rows)) and first < second / 2 < third / 3


def check_fsh(rows):
    jets = [row for row in rows if row.size > 4096]
    assert max(row.place for row in within(jets, 0, 0.01, "time")) < 0.05
    assert len(clusters((row.place for row in within(jets, 0.29, 0.3, "time")), 0.1)) == 4


def check_bshdv(rows):
    assert spans_drive(passes(rows))
    assert [len(passes(within(rows, start, start + 0.33, "time"))) for start in (0, 0.33, 0.66)] == [2, 4, 8]


def check_ho(rows):
    assert len(stripes(rows)) == 4 and all(high - low < 0.003 for low, high in stripes(rows))
    assert len({row.place for row in rows}) < len(rows) / 3


def check_raindrops(rows):
    drops = [within(rows, *times, "time") for times in clusters((row.time for row in rows), 0.005)]
    assert len(drops) > 30 and all(len(passes(drop)) == 1 and drop[-1].place - drop[0].place < 0.07 for drop in drops)
    assert statistics.pstdev(drop[0].place for drop in drops) > 0.25


def check_sprinkler(rows):
    assert [len(passes(within(rows, *stripe))) for stripe in stripes(rows)] == [6] * 5


def check_bsvdv(rows):
    assert spans_drive(passes(rows))
    assert len(within(rows, 0, 0.2)) > 5 * len(within(rows, 0.35, 0.55)) > 25 * len(within(rows, 0.8, 1))


def check_bs(rows):
    starts = [step[0].place for step in passes(rows)]
    assert len(starts) == 8 and starts == sorted(starts, reverse=True)


def check_ac(rows):
    def holes(low):
        return clusters((row.time for row in within(rows, low, low + 0.01)), 0.06)

    assert len(holes(0.1)) == len(holes(0.8)) == 3
    assert all(high[1] - low[1] > 0.15 for low, high in zip(holes(0.1), holes(0.8)))


def check_vc(rows):
    assert len(clusters((row.time for row in rows), 0.04)) == 7 and len(stripes(rows)) == 2


def check_bda(rows):
    runs = passes(rows)
    assert len(runs) == 8 and spans_drive(runs)
    for dense, sparse in zip(runs[::2], runs[1::2]):
        assert len(dense) > 10 * len(sparse) and lengths([dense])[0] < lengths([sparse])[0] / 2


def check_hs(rows):
    lines = [within(rows, *stripe) for stripe in stripes(rows)]
    assert [round(line[0].time, 1) for line in lines] == [i / 10 for i in range(8)]
    assert all(len(passes(line)) == 1 and line[-1].time > 0.99 for line in lines)


@pytest.mark.parametrize("name", PATTERNS)
def test_each_pattern_has_its_shape(name):
    globals()[f"check_{name}"](rows_of(generated(name)))


def test_the_list_has_the_papers_patterns_and_applications():
    listed = [(each["name"], each["kind"]) for each in flashcast_json("workload", "list")]
    assert listed == [(name, "pattern") for name in PATTERNS] + [(name, "application") for name in APPLICATIONS]


@pytest.mark.parametrize("size, seconds", [(1 << 20, 2), (1_000_001_000, 0.01), (1 << 44, 3)])
def test_everything_together_stays_in_bounds_at_any_scale(size, seconds):
    text = generated(*PATTERNS, *APPLICATIONS, "--noise", "0.1", size=size, seconds=seconds)
    rows = [(int(t), op, int(at), int(length)) for t, op, at, length, _ in (r.split(",") for r in text.split()[1:])]
    assert len(rows) > 100 and rows == sorted(rows, key=lambda row: row[0]) and rows[-1][0] < seconds * 1e9
    assert all(at % 4096 == 0 and 0 < length <= size - at for _, _, at, length in rows)


def test_conflicting_writes_are_kept_a_millisecond_apart(folder):
    job = "[[job]]\nsize = '{}KiB'\niops = 200\nregion = [0, 0.001]\n"
    (folder / "two.toml").write_text(job.format(4) + job.format(64))
    rows = rows_of(generated(folder / "two.toml", size=1 << 20, seconds=10), seconds=1)
    assert len(rows) > 3990
    assert min(b.time - a.time for a, b in zip(rows, rows[1:]) if a.size != b.size) == pytest.approx(0.001)


def test_a_seed_fixes_the_trace_and_noise_adds_its_share():
    assert generated("mysql", "--seed", 0) == generated("MySQL", "--seed", 0) != generated("mysql", "--seed", 1)
    assert len(rows_of(generated("ho", "--noise", "25%"))) == pytest.approx(
        1.25 * len(rows_of(generated("ho"))), rel=0.01
    )


def test_a_users_pattern_can_use_others_and_have_jumps(folder):
    text = "# Café\r\n[[USE]]\r\npattern = 'HO'\r\nregion = [0.5, 1]\r\n[[job]]\r\nOrder = 'Sequential'\r\n"
    (folder / "Mine.toml").write_text(text + "size = '128KiB'\r\njump = '16k'\r\nregion = [0, 0.4]\r\n", "utf-16")
    rows = rows_of(generated("mine", "--patterns", folder))
    log = within(rows, 0, 0.5)
    assert {(b.place - a.place) * SIZE for a, b in zip(log, log[1:])} == {144 << 10}
    assert len(stripes(within(rows, 0.5, 1))) == 4


@pytest.mark.parametrize(
    "text, message",
    [
        ("[[job]]\niosp = 5", "line 2: there is no key 'iosp'; the nearest is 'iops'"),
        ("[[job]]\nsize = 1000", "line 2: size: it must be a multiple of 4 KiB"),
        ("[[job]]\nregion = [0.5, 0.2]", "two rising shares"),
        ("[[job]]\niops = nan", "iops: it must be a number"),
        ("[[job]]\ndensity = [1, 2, 3]", "2, 4, 5, 10"),
        ("[[job]]\njump = 4096", "line 1: only a sequential job"),
        ("[[job]]\niops = 1e8\ncopies = 9", "ten billion"),
        ("[[job]]\nbursts = 1000\ncopies = 9", "4,000 jobs"),
        ("[[use]]\npattern = 'bad'", "uses itself"),
        ("[[use]]\npattern = 'rivd'", "line 2: pattern: there is no pattern 'rivd'; the nearest is 'ridv'"),
        ("title = 'x'", "has no [[job]]"),
        ("[[job", "not valid TOML"),
    ],
)
def test_a_bad_pattern_is_named_before_anything_is_written(folder, text, message):
    (folder / "bad.toml").write_text(text)
    done = run(FLASHCAST, "workload", "generate", "bad", "--patterns", folder, "--output", folder / "t.csv", status=1)
    assert message in done.stderr and not (folder / "t.csv").exists()


@needs_root
@pytest.mark.parametrize("name", PATTERNS + APPLICATIONS)
def test_fio_does_what_the_trace_does(folder, name):
    size = 256 << 20
    (folder / "job.fio").write_text(generated(name, "--fio", size=size, seconds=2))
    with loop_device(folder / "a.img", megabytes=256) as loop, recording(folder / "t.fcr", loop):
        run("fio", folder / "job.fio", env={**os.environ, "TARGET": f"/dev/{loop}"})
    rows = [row for row in converted(folder / "t.fcr") if row["op"] != "sync"]
    traced = [Row(0, row["op"], int(row["offset"]) / size, int(row["size"])) for row in rows]
    wanted = rows_of(generated(name, size=size, seconds=2), size)
    (reads, mean_size, *places), (wanted_reads, wanted_size, *wanted_places) = figures(traced), figures(wanted)
    assert len(traced) == pytest.approx(len(wanted), rel=0.3)
    assert mean_size == pytest.approx(wanted_size, rel=0.15)
    assert [reads, *places] == pytest.approx([wanted_reads, *wanted_places], abs=0.07)
    for end in (min, max):
        assert end(row.place for row in traced) == pytest.approx(end(row.place for row in wanted), abs=0.1)


@pytest.mark.parametrize("name", PATTERNS + APPLICATIONS)
def test_fit_recovers_the_pattern_at_another_scale_and_under_noise(name):
    noise = 0.15 * (len(name) % 2)
    trace = generated(name, "--seed", 7, "--noise", noise, size=50 << 30, seconds=20)
    fit = flashcast_json("workload", "fit", "-", input=trace)
    assert fit["nearest"][0]["name"] == name


def test_fit_takes_a_combination_apart():
    fit = flashcast_json("workload", "fit", "-", input=generated("bs", "ridv"))
    assert {part["name"]: part["rate"] for part in fit["parts"]} == pytest.approx({"bs": 1, "ridv": 1}, abs=0.15)


@pytest.mark.parametrize("trace", [RECORDING, *REFERENCE_TRACES.glob("*pgbench*"), *REFERENCE_TRACES.glob("*rocksdb*")])
def test_the_fitted_mix_resembles_a_real_trace_and_follows_it_over_time(folder, trace):
    mix, real, against_flat = compare_with_fit(trace, folder)
    assert mix == pytest.approx(real, rel=0.25) and against_flat < 1


def test_streams_are_tuned_on_workloads_by_name():
    flags = ["--size", "64MiB", "--duration", "20s", "--block-pages", 16, "--policy", "sfr", "--evaluations", 3]
    tuned = flashcast_json("streams", "tune", "swmjdo+ho", "rocksdb", *flags)
    assert [(t["trace"], t["logical_bytes"]) for t in tuned["traces"]] == [
        ("swmjdo+ho", 64 << 20),
        ("rocksdb", 64 << 20),
    ]


def test_a_misspelt_workload_is_told_the_nearest():
    assert "mysql" in run(FLASHCAST, "streams", "simulate", "mysq", "--policy", "none", status=2).stderr


def test_ticking_boxes_in_the_gallery_composes_a_command_that_runs(folder):
    name = "<b>it's $(mine)"
    (folder / f"{name}.toml").write_text("description = '<img src=x>'\n[[job]]")
    page = run(FLASHCAST, "workload", "gallery", "--patterns", folder).stdout
    user = """<script>
        for (const box of document.querySelectorAll("main input")) if (/mine|^ho$/.test(box.value)) box.click();
        document.forms[0].duration.value = "2 s";
        document.forms[0].duration.dispatchEvent(new Event("input", {bubbles: true}));
    </script></body>"""
    (folder / "g.html").write_text(page.replace("</body>", user))
    shown = Page(folder / "g.html")
    assert shown.tags.count("svg") == 21 and "img" not in shown.tags
    command = shlex.split(next(line for line in shown.text.splitlines() if line.startswith("flashcast workload gen")))
    assert command[3:9] == [name, "ho", "--size", "1GiB", "--duration", "2 s"]
    assert len(rows_of(run(FLASHCAST, *command[1:]).stdout)) > 1000
