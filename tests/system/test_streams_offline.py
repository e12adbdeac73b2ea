"""`flashcast streams simulate`, `compare` and `tune`."""

import random
import resource
import statistics

import pytest

from harness import (
    FLASHCAST,
    HEADER,
    RECORDING,
    REFERENCE_TRACES,
    REFERENCE_WRITES,
    flashcast_json,
    needs_full_speed,
    needs_plain_memory,
    needs_reference_traces,
    run,
    write_skewed_trace,
)
from tagged import without_discards

SMALL = ["--block-pages", 16]


def test_uniform_writes_cost_what_desnoyers_found_and_sequential_ones_nothing(folder):
    # More requests than are kept in memory.
    uniform = write_skewed_trace(folder / "u.csv", 1 << 17, 600_000, hot_share=0.1)
    result = flashcast_json("streams", "simulate", uniform, "--policy", "none", "--spare", "25%")
    assert result["waf"] == pytest.approx(2.67, rel=0.05)
    assert (result["written_pages"], result["logical_bytes"], result["simulated"]) == (300_000, 512 << 20, True)

    rows = "".join(f"{i},write,{i << 20},{1 << 20}\n" for i in range(256))
    for policy in ("none", "sfr", "lifetime", "auto", "oracle"):
        result = flashcast_json("streams", "simulate", "-", "--policy", policy, "--loops", 6, input=f"{HEADER}\n{rows}")
        assert result["waf"] == 1


def test_compact_equals_the_same_trace_without_its_holes(folder):
    dense = write_skewed_trace(folder / "dense.csv", 2000, 40_000, hot_share=0.5)
    rows = [line.split(",") for line in dense.read_text().splitlines()[1:]]
    (folder / "sparse.csv").write_text(HEADER + "".join(f"\n{t},write,{1000 * int(o)},4096" for t, _, o, *_ in rows))
    wafs = [
        flashcast_json("streams", "simulate", trace, "--policy", "lifetime", *SMALL, *flags)["waf"]
        for trace, flags in ((dense, []), (folder / "sparse.csv", ["--compact"]))
    ]
    assert wafs[0] == wafs[1] > 1.5


@needs_plain_memory
def test_a_drive_of_16_tb_is_sampled_in_little_memory(folder):
    rng = random.Random(1)
    rows = "".join(f"{i},write,{rng.randrange(15_000) << 30},{1 << 30}\n" for i in range(3000))
    limit = (1 << 30, 1 << 30)
    flags = {"input": f"{HEADER}\n{rows}", "preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_DATA, limit)}
    result = flashcast_json("streams", "simulate", "-", "--size", "16.2TB", **flags)
    assert result["sample"] > 900
    assert result["written_pages"] * result["sample"] == pytest.approx(1500 << 18, rel=0.05)


@pytest.mark.skipif(not REFERENCE_WRITES.is_dir(), reason="the recordings of applications are not beside the checkout")
@needs_full_speed
def test_played_once_auto_wins_half_of_what_the_oracle_does_and_soon(folder):
    shares = []
    for recording in REFERENCE_WRITES.glob("*.zst"):
        flags = ["--size", "4GiB", "--block-pages", "4MiB", "--streams", 8, "--policies", "auto", "--free", "25%"]
        report = flashcast_json("streams", "compare", recording, without_discards(recording, folder), *flags)
        assert ["a simulated erase unit holds about" in warning for warning in report["warnings"]] == [True, True]
        for trace in report["traces"]:
            none, auto, oracle = (trace["policies"][name] for name in ("none", "auto", "oracle"))
            assert auto["waf"] < none["waf"] and auto["switches"][0]["at"] * trace["drive_writes"] < 0.5
            assert trace["kinds"][0]["kind"] == "rocks/#.sst by rocksdb:low"
            if none["waf"] - oracle["waf"] > 0.1:
                shares.append((none["waf"] - auto["waf"]) / (none["waf"] - oracle["waf"]))
        trimmed, untrimmed = (trace["verdict"] for trace in report["traces"])
        assert untrimmed["waf_with_discards"] == pytest.approx(trimmed["waf_without"], rel=0.15)
        assert untrimmed["worth_it"] and trimmed["waf_with_discards"] is None
        assert untrimmed["waf_with_streams_and_discards"] < min(untrimmed["waf_with_discards"], untrimmed["waf"])
        assert trimmed["may_understate"] and "record --read-age" in trimmed["message"]
    assert len(shares) == 3 and statistics.fmean(shares) > 0.54


@pytest.mark.skipif(not REFERENCE_WRITES.is_dir(), reason="the recordings of applications are not beside the checkout")
@needs_full_speed
def test_in_a_real_drives_proportions_auto_wins_most_by_read_ages_and_no_less_than_hints():
    traces = [REFERENCE_WRITES / f"small-files/rocksdb-{name}.csv.zst" for name in ("xfs", "ext4-hints")]
    report = flashcast_json("streams", "compare", *traces, "--size", "1GiB", "--policies", "hints,auto")
    aged, hinted = report["traces"]
    assert (aged["block_pages"], len(aged["policies"]["auto"]["pages_by_stream"])) == ((1 << 18) // 290, 7)
    assert aged["policies"]["auto"]["share_of_oracle"] > 0.7 and not aged["verdict"]["may_understate"]
    assert aged["policies"]["hints"]["waf"] == aged["policies"]["none"]["waf"]
    assert hinted["policies"]["auto"]["waf"] < 1.01 * hinted["policies"]["hints"]["waf"] < 1.25
    assert not [warning for warning in report["warnings"] if "holds about" in warning]


def test_a_looped_or_short_run_has_no_verdict_and_its_warnings_reach_json_and_the_page(folder):
    trace = write_skewed_trace(folder / "t.csv", 4096, 6000, hot_share=0.9)
    for flags, words in (([], "only 1.5 times"), (["--loops", 4], "it is looped")):
        report = flashcast_json("streams", "compare", trace, *flags, "--report", folder / "page.html")
        assert report["traces"][0]["verdict"] is None
        for text in (" ".join(report["warnings"]), (folder / "page.html").read_text()):
            assert words in text and "an erase unit of 1.00 MiB is assumed" in text
    for command in ("simulate", "tune"):
        flags = ["--policy", "mq", "--parameters", "chunk_size=8", "--size", "4TB", "--block-pages", "16GiB"]
        warnings = flashcast_json("streams", command, trace, *flags, *["--evaluations", 1] * (command == "tune"))[
            "warnings"
        ]
        assert "rounded up from 8 to 32768 sectors" in " ".join(warnings) and "assumed" not in " ".join(warnings)


@needs_reference_traces
@pytest.mark.parametrize("name", ["vm-cloudphysics", "loop-pgbench"])
def test_a_quarter_of_a_real_trace_is_within_a_tenth_of_the_whole(name):
    command = [
        "streams",
        "simulate",
        REFERENCE_TRACES / f"{name}.csv.zst",
        "--compact",
        "--loops",
        6,
        "--policy",
        "none",
    ]
    assert flashcast_json(*command, "--sample", 4)["waf"] == pytest.approx(flashcast_json(*command)["waf"], rel=0.1)


def test_the_bandit_nears_exhaustive_search_with_a_tenth_of_the_work(folder):
    traces = [write_skewed_trace(folder / f"{hot}.csv", 2048, 20_000, hot, logs=True) for hot in (0.6, 0.9)]
    flags = ["--policy", "sfr", "--block-pages", 8, "--streams", 4]
    tuned = flashcast_json("streams", "tune", *traces, *flags, "--search", "both", "--weights", "waf=1")
    bandit, exhaustive = tuned["searches"]["bandit"], tuned["searches"]["exhaustive"]
    assert len(bandit["evaluations"]) <= len(exhaustive["evaluations"]) / 10
    assert bandit["reward"] >= 0.95 * exhaustive["reward"] > 0.05

    # With that one weight, the reward is the mean share of the flash's writes that is saved.
    parameters = ",".join(f"{name}={value}" for name, value in tuned["parameters"].items())
    again = flashcast_json("streams", "simulate", *traces, *flags, "--parameters", parameters)["traces"]
    saved = [1 - result["waf"] / trace["none"]["waf"] for result, trace in zip(again, tuned["traces"])]
    assert tuned["reward"] == pytest.approx(statistics.fmean(saved))


@pytest.mark.parametrize(
    "words, status, message",
    [
        (["simulate", "--policy", "best"], 2, "there are none, sfr, mq, lifetime, hints, source, auto, oracle"),
        (["simulate", "--policy", "mq", "--parameters", "decay_sec=1"], 2, "mq has no parameter 'decay_sec'"),
        (["simulate", "--spare", "10"], 2, "--spare: '10' is not a number from"),
        (["simulate", "--spare", "nan"], 2, "--spare"),
        (["simulate", "--streams", "99"], 2, "the limit is 16"),
        (["simulate", "--size", "4KiB"], 1, "past --size"),
        (["simulate", "--size", "16TB", "--sample", "2"], 2, "at most 256 GiB"),
        (["simulate", "--assignments", "a.csv", "--loops", "2"], 2, "played once"),
        (["simulate", "--assignments", RECORDING], 2, RECORDING.name),
        (["simulate", "--assignments", "a.csv", "--policy", "oracle", "--sample", "2"], 2, "give --sample 1"),
        (["tune", "--policy", "auto"], 2, "auto has no parameters"),
        (["tune", "--weights", "1,2"], 2, "give six numbers"),
        (["tune", "--weights", "waf=0"], 2, "all are zero"),
    ],
)
def test_a_mistake_is_named(words, status, message):
    assert message in run(FLASHCAST, "streams", words[0], RECORDING, *words[1:], status=status).stderr


def test_a_trace_without_writes_is_refused():
    done = run(FLASHCAST, "streams", "simulate", "-", input=f"{HEADER}\n0,read,0,4096,1\n", status=1)
    assert "has no writes" in done.stderr
