"""`flashcast layout advise`, `example` and `calibrate`."""

import collections
import json
import re

import pytest

from browser import Page
from harness import FLASHCAST, ROOT, flashcast_json, run

ADVISE = [FLASHCAST, "layout", "advise"]
GIB = 1 << 30


def target(name, capacity="100GiB", drive="generic-hdd", **more):
    return {"name": name, "capacity": capacity, "drive": drive, **more}


def scan(name, size="10GiB", **more):
    return {"name": name, "size": size, "read_rate": 100, "read_size": "128KiB", "run_count": 512, **more}


def advise(objects, targets, *flags, **more):
    return flashcast_json(
        "layout", "advise", "-", *flags, input=json.dumps({"objects": objects, "targets": targets, **more})
    )


def allocated(advice):
    """The bytes that the LVM commands take of each device, with their words as the shell reads them."""
    taken = collections.Counter()
    for line in (line for line in advice["commands"]["shell"] if line.startswith("lv")):
        words = run("sh", "-c", f"printf '%s\\n' {line.removesuffix('&&')}").stdout.splitlines()
        stripes = int(words[words.index("--stripes") + 1])
        for device in words[-stripes:]:
            taken[device] += (int(re.sub(r"\D", "", words[words.index("--size") + 1])) << 20) / stripes
    return taken


@pytest.mark.parametrize("flags", [[], ["--regular"], ["--no-striping"]])
def test_the_example_gets_a_valid_layout_that_beats_both_baselines(folder, flags):
    run(FLASHCAST, "layout", "example", "--objects", 20, "--targets", 6, "--output", folder / "p.json")
    problem = json.loads((folder / "p.json").read_text())
    advice = flashcast_json("layout", "advise", folder / "p.json", "--pin", "INDEX_2=nvme2,ssd1", *flags)
    assert advice["max_utilization"] < min(
        advice["stripe_everything_max_utilization"], advice["greedy_max_utilization"]
    )
    assert advice["layout"].pop("index_2") == {"ssd1": 0.5, "nvme2": 0.5}
    for shares in advice["layout"].values():
        assert sum(shares.values()) == pytest.approx(1)
        assert not flags or len(set(shares.values())) == 1
        assert flags != ["--no-striping"] or len(shares) == 1
    for each in problem["targets"]:
        assert advice["targets"][each["name"]]["used_bytes"] <= each["capacity"]


def test_two_scans_that_run_together_get_a_spinning_disk_each_and_the_page_draws_it(folder):
    objects = [scan("<b>a</b>"), scan("b")]
    advice = advise(objects, [target("x"), target("y")], "--report", folder / "r.html")
    assert sorted(list(shares) for shares in advice["layout"].values()) == [["x"], ["y"]]
    assert advice["max_utilization"] == pytest.approx(100 * (50e-6 + 8e-3 / 512 + 131072 / 200e6))
    page = Page(folder / "r.html")
    assert page.tags.count("svg") == 2 and "b" not in page.tags and "pre" in page.tags


def test_lvm_segments_add_up_to_the_shares_and_the_shell_gets_each_word_whole(folder):
    devices = {"x": "/dev/a b", "y": "/dev/it's", "z": "/dev/$(true)"}
    capacities = {"x": "50GiB", "y": "30GiB", "z": "20GiB"}
    advice = advise([scan("t", "100GiB")], [target(n, capacities[n], device=devices[n]) for n in devices])
    assert advice["layout"]["t"] == pytest.approx({"x": 0.5, "y": 0.3, "z": 0.2})
    taken = allocated(advice)
    assert [taken[device] / 100 / GIB for device in devices.values()] == pytest.approx([0.5, 0.3, 0.2], abs=0.001)
    assert advice["headroom"] == 0 and any("add room" in note for note in advice["commands"]["notes"])


@pytest.mark.parametrize("flags", [[], ["--regular"], ["--no-striping"]])
@pytest.mark.parametrize("example", [[], ["--objects", 40, "--targets", 6, "--seed", 3]])
def test_the_volumes_fit_their_targets_with_a_tenth_to_spare(example, flags):
    text = run(FLASHCAST, "layout", "example", *example).stdout
    advice = flashcast_json("layout", "advise", "-", *flags, input=text)
    taken, problem = allocated(advice), json.loads(text)
    assert all(taken[f"/path/to/{each['name']}"] <= each["capacity"] for each in problem["targets"])
    assert sum(taken.values()) > 1.095 * sum(each["size"] for each in problem["objects"])


@pytest.mark.parametrize("drive", ["generic-nvme", "generic-sata-ssd"])
def test_an_ssd_is_as_busy_however_the_load_is_named(drive):
    def utilization(count):
        objects = [{"name": f"t{i}", "size": GIB, "read_rate": 20_000 / count} for i in range(count)]
        return advise(objects, [target("x", drive=drive)])["max_utilization"]

    by_hand = {"generic-nvme": 3e-6 + 80e-6 / 16 + 8192 / 3e9, "generic-sata-ssd": 10e-6 + 120e-6 / 8 + 8192 / 530e6}
    assert [utilization(count) for count in (1, 3, 16)] == pytest.approx([20_000 * by_hand[drive]] * 3)


def test_equal_ssds_share_the_load_and_nothing_is_piled_up():
    objects = [{"name": f"t{i}", "size": GIB, "read_rate": 1000} for i in range(8)]
    advice = advise(objects, [target(name, drive="generic-nvme") for name in "xy"], "--no-striping")
    assert sorted(name for shares in advice["layout"].values() for name in shares) == list("xxxxyyyy")


@pytest.mark.parametrize("name, encoding", [("订单", "gbk"), ("заказы", "cp1251")])
def test_names_in_an_encoding_that_cannot_be_told_are_warned_of(folder, name, encoding):
    text = json.dumps({"objects": [scan(name)], "targets": [target("x")]}, ensure_ascii=False, indent=0)
    (folder / "p.json").write_text(text, encoding=encoding)
    assert "p.json, line 4: this is not Unicode" in run(*ADVISE, folder / "p.json").stderr
    (folder / "p.json").write_text(text, encoding="utf-16")
    assert run(*ADVISE, folder / "p.json").stderr == ""


def test_the_advice_repeats_what_its_description_rests_on(folder):
    about = {"assumptions": ["Keys are uniform."], "warnings": ["<i>q</i> is left out"]}
    advice = advise([scan("t")], [target("x")], "--report", folder / "r.html", about=about)
    assert advice["assumptions"][-2:] == ["Keys are uniform.", "<i>q</i> is left out"]
    assert "Keys are uniform." in (folder / "r.html").read_text() and "i" not in Page(folder / "r.html").tags


@pytest.mark.parametrize(
    "objects, flags, pins, complaint",
    [
        ([scan("t", "300GiB")], [], {}, "'t' takes 300 GiB, and cannot fit on all the targets together"),
        ([scan("t", "150GiB"), scan("u", "60GiB")], [], {}, "they take 210 GiB, and the targets have 200 GiB"),
        ([scan("t", "150GiB")], ["--no-striping"], {}, "cannot fit on any one target"),
        ([scan(name, "60GiB") for name in "tuv"], ["--no-striping"], {}, "no unstriped layout"),
        ([scan("t", "150GiB")], [], {"t": "x"}, "pinned to 'x' take 150 GiB"),
        ([scan("t")], [], {"t": ["w"]}, "pins: there is no target 'w'"),
        ([scan("t", red_rate=1)], [], {}, "object 't': there is no key 'red_rate'; the nearest is 'read_rate'"),
        ([scan("t", read_rate=None)], [], {}, "object 't': read_rate: it is null"),
        ([scan("t", run_count=0)], [], {}, "object 't': run_count: it must be a number from 1"),
        ([scan("t", overlap={"u": 1})], [], {}, "overlap: there is no object 'u'"),
        ([scan("t"), scan("t")], [], {}, "it is used twice"),
        ([], [], {}, "no objects"),
    ],
)
def test_a_problem_without_an_answer_says_why(objects, flags, pins, complaint):
    problem = json.dumps({"objects": objects, "targets": [target("x"), target("y")], "pins": pins})
    assert complaint in run(*ADVISE, "-", *flags, input=problem, status=1).stderr


def test_idle_objects_give_zero():
    assert advise([{"name": "t", "size": 0}], [target("x")])["max_utilization"] == 0


def test_a_calibrated_table_is_used_as_measured_and_version_1_opens(folder):
    flags = ["--target", folder, "--size", "16MiB", "--duration", "1s"]
    table = flashcast_json("layout", "calibrate", folder / "my.costs", *flags)
    random = {"name": "t", "size": GIB, "write_rate": 10, "write_size": 20480}
    (folder / "targets.json").write_text(json.dumps({"Targets": [target("x", drive="my.costs")]}), encoding="utf-16")
    objects = json.dumps({"objects": [random]})
    advice = flashcast_json("layout", "advise", "-", folder / "targets.json", input=objects)
    assert advice["max_utilization"] == pytest.approx(10 * sum(table["write_seconds"][i][0][-1] for i in (1, 2)) / 2)

    stored = (ROOT / "tests/data/drive-v1.costs").read_bytes()
    (folder / "my.costs").write_bytes(stored)
    advice = flashcast_json("layout", "advise", "-", folder / "targets.json", input=objects)
    assert advice["max_utilization"] == pytest.approx(0.000381025981)
    (folder / "my.costs").write_bytes(stored[:-1])
    assert "target 'x': drive" in run(*ADVISE, "-", folder / "targets.json", input=objects, status=1).stderr
    assert flashcast_json("layout", "advise", ROOT / "tests/data/problem-v1.json")["max_utilization"] > 0
