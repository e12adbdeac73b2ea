"""`flashcast place` on files."""

import csv
import io
import math

import pytest

from browser import Page
from harness import FLASHCAST, HEADER, ROOT, flashcast_json, run
from pools import BASELINES, enterprise_pool, save_pool

DISKS = [["a", 1000, 10_000, 500, 0.5, 100_000, 20_000, 2], ["b", 500, 10_000, 300, 0.25, 60_000, 0, 3]]


def place(folder, disks, workloads, *flags, command="online", **options):
    return flashcast_json("place", command, *save_pool(folder, disks, workloads, **options), *flags)


def curve_file(folder, formula):
    rows = "".join(f"{tenths / 10},{formula(tenths / 10)}\n" for tenths in range(11))
    (folder / "m.csv").write_text("sequential_ratio,waf\n" + rows)
    return flashcast_json("place", "curve", folder / "m.csv", "--output", folder / "c.curve")


def test_equations_2_and_3_worked_out_by_hand(folder):
    curve_file(folder, lambda s: 4 if s <= 0.5 else 4 - 12 * (s - 0.5) ** 2)
    disks = [DISKS[0], [*DISKS[1][:-1], "c.curve"]]
    workloads = [["x", 10, 1, 1, 1, 100, 0, "a"], ["y", 0, 1, 1, 1, 50, 0, "b"], ["z", 100, 1, 1, 1, 150, 1, "B"]]
    plan = place(folder, disks, workloads)
    # a has 80,000 GB left at 200 a day. b wears 200 a day for 100 days, and then 200 x 3.25.
    b_days = 100 + 40_000 / 650
    cost = 500 + 0.5 * 400 + 300 + 0.25 * b_days
    assert plan["tco_per_gb"] == pytest.approx(cost / (100 * 400 + 50 * b_days + 150 * (b_days - 100)))
    assert [disk["wear_out_day"] for disk in plan["disks"].values()] == pytest.approx([410, b_days])
    assert [disk["waf_source"] for disk in plan["disks"].values()] == ["given", "fitted"]


@pytest.mark.parametrize("level, iops, usable, factor", [(0, 30, 4, 1), ("RAID 1", 42, 2, 2), (5, 66, 3, 4 / 3)])
def test_a_raid_set_counts_as_equation_6_and_table_1_say(folder, level, iops, usable, factor):
    disks = [["set", 100, 6000, 500, 0.5, 100_000, 0, 2, level, 4]]
    plan = place(folder, disks, [["x", 0, 60, 30, "40%", 200, 0, ""]], more_columns=("raid", "disks"))
    disk, days = plan["disks"]["set"], 400_000 / (200 * factor * 2)
    assert (disk["iops"], disk["iops_utilization"]) == pytest.approx((iops, iops / 24_000))
    assert disk["space_utilization"] == pytest.approx(0.6 / usable)
    assert plan["tco_per_gb"] == pytest.approx((2000 + 2 * days) / (200 * days))


def test_what_fits_nowhere_is_named_with_the_reason(folder):
    workloads = [
        ["big", 0, 2000, 1, 1, 1, 0, ""],
        ["fast", 0, 1, 20_000, 1, 1, 0, ""],
        ["late", 5000, 1, 1, 1, 1, 0, ""],
    ]
    workloads += [[name, 0, 1, 1, 1, 100, 0, name] for name in "ab"]
    reasons = place(folder, DISKS, workloads)["unplaced"]
    assert "2000 GB" in reasons["big"] and "20000 IOPS" in reasons["fast"] and "worn out" in reasons["late"]
    assert "'big' fits nowhere" in run(FLASHCAST, "place", "online", folder / "d.csv", folder / "w.csv").stderr


@pytest.mark.parametrize("command", ["online", "offline", "compare"])
@pytest.mark.parametrize("rates", [[], [0], [0, 5], [1e-8, 1e12]])
def test_idle_and_worn_out_drives_give_only_finite_numbers(folder, command, rates):
    def check(value):
        assert value is not None and (not isinstance(value, float) or math.isfinite(value))
        for inner in value.values() if isinstance(value, dict) else ():
            check(inner)

    disks = [*DISKS, ["worn", 100, 100, 0, 0, 10, 99, 1], ["never", 100, 100, 1, 1, 0, 0, 1]]
    workloads = [[f"{rate}{on}", 0, 0, 0, 0, rate, 0, on] for rate in rates for on in ("", "worn")]
    check(place(folder, disks, workloads, command=command))


@pytest.mark.parametrize(
    "opex, flags", [(0.5, []), (0, []), (0.5, ["--no-warm-up"]), (0.5, ["--warm-up"]), (0.5, ["--horizon", "100d"])]
)
def test_equal_drives_share_equal_workloads(folder, opex, flags):
    disks = [[name, 4000, 99_000, 500, opex, 900_000, 0, 2] for name in "abcd"]
    plan = place(folder, disks, [[f"w{i}", 0, 10, 10, 1, 100, 0, ""] for i in range(12)], *flags)
    assert [disk["wear_out_day"] for disk in plan["disks"].values()] == pytest.approx([900_000 / (300 * 2)] * 4)


@pytest.mark.parametrize("flags, idle_days", [([], 1826), (["--horizon", "500d"], 500)])
def test_an_idle_drive_costs_its_price_and_upkeep(folder, flags, idle_days):
    plan = place(folder, DISKS, [["x", 0, 1, 1, 1, 100, 0, "a"]], *flags)
    assert plan["tco"] == pytest.approx(500 + 0.5 * 400 + 300 + 0.25 * idle_days)
    assert "1 of the 2 disks have no workload" in plan["warnings"][0]


def test_min_tco_beats_every_baseline_on_the_papers_workloads_and_the_page_shows_it(folder):
    flags = ["--report", folder / "r.html"]
    policies = place(folder, *enterprise_pool(1, 20, 100, waf=3), *flags, command="compare")["policies"]
    assert all(policies["min-tco"]["tco_per_gb"] < policies[name]["tco_per_gb"] for name in BASELINES)
    balance = [policies[name]["space_utilization"]["variation"] for name in ("min-tco-perf", "min-tco")]
    assert balance[0] < balance[1]
    assert Page(folder / "r.html").tags.count("svg") == 2
    small = place(folder, *enterprise_pool(1, 3, 7, waf=3), command="compare")
    assert all(plan["gap_to_best"] >= -1e-9 for plan in small["policies"].values() if plan["placed"] == 7)


def test_algorithm_2_keeps_sequential_workloads_apart_and_the_search_does_no_worse(folder):
    curve_file(folder, lambda s: 4 if s <= 0.5 else 4 - 12 * (s - 0.5) ** 2)
    workloads = [[f"w{i}", 0, 40, 1, 1, 100, i % 2, ""] for i in range(4)]
    plan = place(folder, [["m", 100, 100, 500, 1, 80_000, 0, "c.curve"]], workloads, command="offline")
    assert plan["algorithm_2"]["tco_per_gb"] == pytest.approx((1000 + 400 + 100) / (80_000 + 20_000))
    assert plan["tco_per_gb"] <= plan["algorithm_2"]["tco_per_gb"] and sum(plan["buy"].values()) == len(plan["disks"])


def test_zones_part_where_they_are_told_to_or_where_it_is_cheapest(folder):
    curve_file(folder, lambda s: 4 - 3 * s * s)
    ratios = (0, 0.5, 1)
    workloads = [[f"w{i}", 0, 40, 1, 1, 100, ratios[i % 3], ""] for i in range(6)]

    def zoned(*flags):
        plan = place(folder, [["m", 80, 100, 500, 1, 80_000, 0, "c.curve"]], workloads, *flags, command="offline")
        return plan["algorithm_2"]["zone_thresholds"], plan["algorithm_2"]["tco_per_gb"]

    def per_gb(*mean_ratios):
        written = sum(80_000 / (4 - 3 * s * s) for s in mean_ratios)
        return pytest.approx((3 * 500 + written / 200) / written, rel=0.01)

    assert zoned()[1] <= zoned("--zones", "0.5,1")[1] == per_gb(*ratios)
    assert zoned("--zones", "70%,0.2") == ([0.2, 0.7], per_gb(*ratios))
    # Zones of 200 and 400 GB a day are a third off their mean, so the workloads fill drives in their order.
    assert zoned("--zones", "0.6") == ([], per_gb(0.25, 0.5, 0.75))
    assert zoned("--zones", "0.6", "--max-imbalance", "0.4") == ([0.6], per_gb(*ratios))
    assert "--zones" in run(FLASHCAST, "place", "offline", "d", "w", "--zones", "2", status=2).stderr


def test_the_curve_is_recovered_and_version_1_opens(folder):
    fit = curve_file(folder, lambda s: 4 - 0.2 * s if s <= 0.4 else 3.6 + 3.2 * s - 6 * s * s)
    assert [fit["turning_point"], *fit["line"], *fit["parabola"]] == pytest.approx(
        [0.4, 4, -0.2, 3.6, 3.2, -6], abs=0.3
    )
    stored = ROOT / "tests/data/waf-v1.curve"
    plan = place(folder, [[*DISKS[0][:-1], stored]], [["x", 0, 1, 1, 1, 1, 0.75, ""]])
    assert plan["disks"]["a"]["waf"] == pytest.approx(3.25)
    (folder / "c.curve").write_bytes(stored.read_bytes()[:-1])
    files = save_pool(folder, [[*DISKS[0][:-1], "c.curve"]], [])
    assert "line 2: waf" in run(FLASHCAST, "place", "online", *files, status=1).stderr


def test_a_spreadsheet_in_another_locale_reads_the_same(folder):
    clean = place(
        folder, [["é", 1000, 10_000, 1500.5, 0.5, 1_000_000, 0, 2.125]], [["x", 0, 1, 1, 0.4, 12.5, 0.25, "é"]]
    )
    (folder / "d.csv").write_text(
        "Our drives;;\r\n\r\nWAF;Name;Capacity (GB);IOPS;CapEx;OpEx per day;Write limit GB;Worn GB;Note\r\n"
        '2,125;é;1.000;10 000;1.500,50 €;0,5;1,00E+06;;"a;\nb"\r\n;;;\r\n2;Total;1 TB;1;1;1;1\r\n',
        encoding="cp1252",
    )
    text = (folder / "w.csv").read_text().replace(",", "\t").replace("0.4", "40%")
    (folder / "w.csv").write_text(text, encoding="utf-16")
    assert flashcast_json("place", "online", folder / "d.csv", folder / "w.csv") == clean


@pytest.mark.parametrize(
    "row, complaint",
    [
        ("x;0;1;1;40;1;0;", "write_ratio: '40' is not from 0 to 1"),
        ("x;0;1.000;1;1;1;0;", "size_gb: '1.000' could be"),
        ("x;0;1;#REF!;1;1;0;", "iops: '#REF!' is not a number"),
        ("x;0;-1;1;1;1;0;", "size_gb: '-1' is not from"),
        ("x;0;1;1;1", "write_gb_per_day: it is empty"),
        ("x;0;1;1;1;1;0;c", "disk: there is no disk 'c'"),
        ("x;0;1;1;1;1;1;0;a", "it has 9 cells"),
        ("first;0;1;1;1;1;0;", "name: 'first' is used twice"),
    ],
)
def test_a_bad_row_is_named(folder, row, complaint):
    disks, workloads = save_pool(folder, DISKS, [["first", 0, 1, 1, 1, 1, 0, ""]])
    workloads.write_text(workloads.read_text().replace(",", ";") + row)
    assert f"w.csv, line 3: {complaint}" in run(FLASHCAST, "place", "online", disks, workloads, status=1).stderr


def test_a_trace_becomes_a_row_that_can_be_placed(folder):
    rows = []
    for i in range(9000):  # For ten minutes 10 requests a second, and then for two and a half 20.
        time = i * 10**8 if i < 6000 else 600 * 10**9 + (i - 6000) * 5 * 10**7
        op, offset = [("write", i // 3 << 16), ("write", (2 << 30) + (i * 7919 % 9000 << 24)), ("read", 0)][i % 3]
        rows.append(f"{time},{op},{offset},65536,\n")
    (folder / "=t.csv").write_text(HEADER + "\n" + "".join(rows))
    text = run(FLASHCAST, "place", "profile", folder / "=t.csv").stdout
    (row,) = csv.DictReader(io.StringIO(text))
    gigabytes = 6000 * 65536 / 1e9
    expected = {"size_gb": gigabytes, "iops": 10, "write_ratio": 2 / 3, "sequential_ratio": 0.5}
    expected["write_gb_per_day"] = gigabytes * 86400 / 750
    assert {key: float(row[key]) for key in expected} == pytest.approx(expected, rel=0.04)
    disks, _ = save_pool(folder, DISKS, [])
    assert row["name"] == "'=t" and list(flashcast_json("place", "online", disks, "-", input=text)["assignments"]) == [
        "=t"
    ]


def test_compare_leads_with_what_goes_where(folder):
    files = save_pool(folder, *enterprise_pool(3, 4, 7, 3))
    found = flashcast_json("place", "compare", *files)
    cheapest = found["cheapest"]
    assert cheapest["tco_per_gb"] == min(plan["tco_per_gb"] for plan in [found["best"], *found["policies"].values()])
    text = run(FLASHCAST, "place", "compare", *files).stdout
    assert text.startswith("The cheapest placement") and max(map(len, text.splitlines())) <= 80
    rows = {line.split()[0]: line.replace(",", "").split() for line in text.splitlines() if line.startswith("  d")}
    assert len(cheapest["assignments"]) == 7
    assert all(name in rows[disk] for name, disk in cheapest["assignments"].items())


@pytest.mark.parametrize("day", [0, 40])
def test_max_remaining_counts_what_arrived_earlier_on_the_same_day(folder, day):
    drives = "".join(f"d{i},9000,1e6,100,0,26000000,0,2\n" for i in range(4))
    (folder / "d.csv").write_text("name,capacity_gb,iops,capex,opex_per_day,write_limit_gb,worn_gb,waf\n" + drives)
    heading = "name,arrival_day,size_gb,iops,write_ratio,write_gb_per_day,sequential_ratio\n"
    (folder / "w.csv").write_text(heading + "".join(f"w{i},{day},1,1,1,0.25,0\n" for i in range(12)))
    plan = flashcast_json("place", "online", folder / "d.csv", folder / "w.csv", "--policy", "max-remaining")
    assert sorted(plan["assignments"].values()) == [f"d{i // 3}" for i in range(12)]
