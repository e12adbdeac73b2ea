"""`wear` and `place --from`, on real drives' reports and on made-up ones with their traps."""

import json
import os
import random

import pytest

from harness import FLASHCAST, ROOT, Daemon, flashcast_json, needs_root, run, wait_for

REAL = ROOT.parent / "shared/smart"
MIB_32, GIB = 32 << 20, 1 << 30


def ata(model, *attributes, family=None, statistics=(), **more):
    """An attribute is its ID, name, normalised and raw value. A statistic is its page, offset and value."""
    table = [{"id": i, "name": name, "value": value, "raw": {"value": raw}} for i, name, value, raw in attributes]
    pages = [{"number": n, "table": [{"offset": at, "value": v, "flags": {"valid": True}}]} for n, at, v in statistics]
    return {
        "smartctl": {"exit_status": 0},
        "device": {"protocol": "ATA"},
        "model_name": model,
        **({"model_family": family} if family else {}),
        "rotation_rate": 0,
        "logical_block_size": 512,
        "user_capacity": {"bytes": 480 * 10**9},
        "power_on_time": {"hours": 24_000},
        "ata_smart_attributes": {"table": table},
        "ata_device_statistics": {"pages": pages},
        **more,
    }


def read(folder, report, status=0):
    (path := folder / "drive.json").write_text(json.dumps(report))
    return flashcast_json("wear", "--from", path, status=status)["devices"][str(path)]


@pytest.mark.skipif(not REAL.is_dir(), reason="the real drives' reports are not beside the checkout")
def test_real_drives():
    expected = {
        "nvme-intel-p4510": (5_165_815_292 * 512_000, 73, None),
        "nvme-samsung-pm9a3": (639_454_618 * 512_000, 3, None),
        "sata-intel-s3500": (62_594_010 * MIB_32, 85, 2.22),
        "sata-dell-s3520": (129_493 * MIB_32, 0, None),
        "sata-micron-5300": (130_006_927_240 * 512, 0, 3.17),
        "sata-kingston-kc400": (391_741 * GIB, 26, 2.14),
        "sata-samsung-pm883": (63_180_483_059 * 512, 1, None),
        "sata-hard-disk": (None, None, None),
    }
    drives = flashcast_json("wear", "--from", *(f"{name}.json" for name in expected), cwd=REAL)["devices"]
    for name, figures in expected.items():
        drive = drives[f"{name}.json"]
        assert (drive["host_bytes"], drive["percent_used"], drive["waf"] and round(drive["waf"], 2)) == figures, name
        assert drive["solid_state"] == (name != "sata-hard-disk") and drive["capacity_bytes"] > 2e11
    assert drives["nvme-intel-p4510.json"]["remaining_days"] == pytest.approx(8843 / 24 * 27 / 73)


LBAS = 241, "Total_LBAs_Written", 100
TRAPS = {
    "a standing value beside a raw one that has run out": (ata("Apacer", (231, "Lifetime_Left", 100, 0)), None, None),
    "a raw rest beside a value of 0": (ata("Innodisk", (169, "Remaining_Lifetime_Perc", 0, 100)), None, None),
    "a share that is used beside one that is left": (
        ata("ATP", (202, "Percent_Lifetime_Used", 3, 3), (248, "PCT_Life_Remaining", 97, 97)),
        None,
        3,
    ),
    "a Micron from Dell": (ata("MTFDDAK480TDS", (202, "Unknown", 100, 0), (245, "Unknown", 60, 60)), None, 40),
    "a default name, and a count that may be in any unit": (ata("X", (*LBAS, 90_000)), None, None),
    "a count too large for any unit but sectors": (ata("X", (*LBAS, 9 * 10**10)), 9 * 10**10 * 512, None),
    "a Samsung that counts in GiB": (
        ata("SAMSUNG PM871", (*LBAS, 9000), (177, "Wear_Leveling_Count", 93, 140)),
        None,
        7,
    ),
    "default names of wear": (
        ata("X", (177, "Wear_Leveling_Count", 100, 900), (233, "Media_Wearout_Indicator", 100, 0)),
        None,
        None,
    ),
    "an unlisted Intel from Dell": (
        ata("SSDSC2KB480GZR", (233, "Media_Wearout_Indicator", 100, 7), (*LBAS, 7), (245, "Unknown_Attribute", 91, 91)),
        7 * MIB_32,
        9,
    ),
    "an unlisted Micron": (
        ata("MTFDDAK480TGA", (202, "Unknown_SSD_Attribute", 96, 4), (246, "Unknown_Attribute", 100, 5000)),
        5000 * 512,
        4,
    ),
    "life that counts up": (ata("A400", (231, "SSD_Life_Left", 8, 92), family="Phison Driven SSDs"), None, 8),
    "life in two values that disagree": (ata("X", (231, "SSD_Life_Left", 100, 60), family="X"), None, None),
    "a name whose unit cannot be": (ata("X", (241, "Host_Writes_GiB", 100, 10**11), family="X"), None, None),
    "the standard, where attributes say nothing": (
        ata("X", (*LBAS, 90_000), statistics=[(1, 24, 10**10), (7, 8, 112)], logical_block_size=4096),
        4096 * 10**10,
        112,
    ),
    "a standard counter that has wrapped": (
        ata("X", (241, "Host_Writes_GiB", 100, 5000), statistics=[(1, 24, 5000 * 2**21 % 2**32)]),
        5000 * GIB,
        None,
    ),
    "the standard against the attributes": (
        ata(
            "X",
            (241, "Host_Writes_GiB", 100, 50),
            (231, "SSD_Life_Left", 40, 40),
            statistics=[(1, 24, 10**11), (7, 8, 0)],
        ),
        None,
        None,
    ),
    "SAS": (
        {
            "smartctl": {},
            "scsi_percentage_used_endurance_indicator": 4,
            "scsi_error_counter_log": {"write": {"gigabytes_processed": "1234.500"}},
        },
        1234.5e9,
        4,
    ),
}


@pytest.mark.parametrize("trap", TRAPS)
def test_what_is_in_doubt_is_unknown_and_says_why(folder, trap):
    report, host_bytes, used = TRAPS[trap]
    drive = read(folder, report)
    assert (drive["host_bytes"], drive["percent_used"]) == (host_bytes, used)
    assert bool(drive["notes"]) == (None in (host_bytes, used))


def test_each_file_that_has_no_wear_gets_its_own_answer_and_the_rest_are_still_read(folder):
    def failed(words):
        return json.dumps({"smartctl": {"exit_status": 2, "messages": [{"string": words, "severity": "error"}]}})

    good = json.dumps(ata("X", (231, "SSD_Life_Left", 75, 0)), indent=1)
    files = {
        "denied": (failed("Smartctl open device: /dev/sda failed: Permission denied"), "Permission denied"),
        "raid": (failed("DELL or MegaRaid controller, please try adding '-d megaraid,N'"), "RAID controller"),
        "volume": ('{"smartctl": {}, "model_name": "HP LOGICAL VOLUME", "rotation_rate": 15000}', "RAID controller"),
        "text": ("smartctl 7.3 2022-02-28\n", "not JSON, or is cut off, at line 1"),
        "cut": (good[: good.index("model_name")], "at line 8"),
        "other": ("[]", "not smartctl's"),
    }
    for name, (text, _) in files.items():
        (folder / name).write_text(text)
    (folder / "good").write_text(good.replace("\n", "\r\n"), encoding="utf-16")
    (folder / "disk").write_text(json.dumps(ata("ST4000", (*LBAS, 10**11), rotation_rate=7200)))
    names = [*files, "missing", "good", "disk"]
    drives = flashcast_json("wear", "--from", *names, cwd=folder, status=1)["devices"]
    assert all(words in drives[name]["error"] for name, (_, words) in files.items()), drives
    assert list(drives) == names and drives["good"]["remaining_days"] == 3000 and drives["disk"]["host_bytes"] is None
    text = run(FLASHCAST, "wear", "--from", "good", "disk", cwd=folder).stdout
    assert "8.2 years" in text and "hard disk" in text and "average rate" in text


def test_a_field_of_any_type_is_no_crash(folder):
    def spoiled(value):
        if rng.random() < 0.08:
            return rng.choice([None, "x", -1, 1e300, [], {}, [[1]], True])
        if isinstance(value, dict):
            return {key: spoiled(each) for key, each in value.items()}
        return [spoiled(each) for each in value] if isinstance(value, list) else value

    rng, reports = random.Random(1), [report for report, _, _ in TRAPS.values()]
    for number in range(300):
        (folder / str(number)).write_text(json.dumps(spoiled(rng.choice(reports))))
    drives = flashcast_json("wear", "--from", *range(300), cwd=folder, status=1)["devices"]
    assert len(drives) == 300 and all((drive["host_bytes"] or 0) < 1e30 for drive in drives.values())


def worn(percent, terabytes, serial="1", **more):
    """By the standard's statistics, after 1,000 days."""
    statistics = [(1, 24, terabytes * 10**12 // 512)] + [(7, 8, percent)] * (percent is not None)
    return ata("Some SSD", statistics=statistics, serial_number=serial, **more)


@needs_root
def test_the_daemon_gets_a_sata_drives_wear_through_smartctl(folder, loop):
    """No emulated drive has these counters, so a script stands in for smartctl. The install test runs the real one."""
    (folder / "smartctl").write_text(f'#!/bin/sh\necho "$@" > {folder}/asked\ncat {folder}/report\nexit 4\n')
    (folder / "smartctl").chmod(0o755)
    env = {**os.environ, "PATH": f"{folder}:{os.environ['PATH']}"}

    def save(report, status=0):
        (folder / "report").write_text(json.dumps(report))
        return run(FLASHCAST, "wear", "--json", "--device", loop, "--save", folder / "wear", env=env, status=status)

    with Daemon(folder / "s", "--device", loop, config=f"wear_dir = '{folder}/wear'\nretrain_every = '1s'") as daemon:
        drive = json.loads(save(worn(None, 100)).stdout)["devices"][loop]
        assert (drive["host_bytes"], drive["percent_used"], drive["remaining_days"]) == (1e14, None, None)
        assert wait_for(lambda: daemon.device(loop)["streams"].get("wear"))["percent_used"] is None
        assert "flashcast_endurance_used_ratio" not in daemon.metrics()

        drive = json.loads(save(worn(20, 100)).stdout)["devices"][loop]
        assert (drive["percent_used"], drive["remaining_days"], drive["log"]) == (20, 4000, "ata_statistics")
        wait_for(lambda: daemon.device(loop)["placement"]["wear_source"] == "drive")
        placement = daemon.device(loop)["placement"]
        assert placement["worn_gb"] / placement["write_limit_gb"] == pytest.approx(0.2)
        assert f'flashcast_endurance_used_ratio{{device="{loop}"}} 0.2\n' in daemon.metrics()
    asked = (folder / "asked").read_text().split()
    assert asked[-1] == f"/dev/{loop}" and "--nocheck=standby" in asked
    assert f"{loop}: it is a hard disk" in save(worn(None, 1, rotation_rate=7200), status=1).stderr


def test_place_takes_reports_as_a_fleet(folder):
    reports = {
        "old": worn(80, 400, "A"),
        "young": worn(10, 50, "B"),
        "new": worn(0, 1, "C"),
        "young-before": worn(5, 25, "B", power_on_time={"hours": 12_000}),
        "disk": worn(None, 1, "D", rotation_rate=7200),
        "failed": {"smartctl": {"messages": [{"string": "Permission denied"}]}},
    }
    for name, report in reports.items():
        (folder / f"{name}.json").write_text(json.dumps(report))
    (folder / "w.csv").write_text(
        "name,arrival_day,size_gb,iops,write_ratio,write_gb_per_day,sequential_ratio\nlogs,0,400,10,1,50,0.5\n"
    )
    files = ("--from", *(f"{name}.json" for name in reports))
    fleet = flashcast_json("place", *files, cwd=folder)
    days = {name: drive["days_left"] for name, drive in fleet["drives"].items()}
    assert days == {"old.json": pytest.approx(250), "young.json": pytest.approx(9000), "new.json": None}
    assert fleet["drives"]["old.json"]["write_gb_per_day"] == pytest.approx(400)
    assert set(fleet["left_out"]) == {"young-before.json", "disk.json", "failed.json"}
    assert "hard disk" in fleet["left_out"]["disk.json"] and "Permission denied" in fleet["left_out"]["failed.json"]
    assert "taken to be empty" in " ".join(run(FLASHCAST, "place", *files, cwd=folder).stdout.split())

    pair = ("--from", "old.json", "young.json", "--add", "w.csv")
    plan = flashcast_json("place", *pair, cwd=folder)
    assert plan["best_drive"] == plan["added"]["assignments"]["logs"] == "young.json"
    assert any("without --disks" in warning for warning in plan["added"]["warnings"])
    heading = "name,capacity_gb,iops,capex,opex_per_day,write_limit_gb,worn_gb,waf"
    (folder / "d.csv").write_text(f"{heading}\nB,300,9000,100,0,1000000,0,2\nsome ssd,480,9000,100,0,1000000,0,2\n")
    plan = flashcast_json("place", *pair, "--disks", "d.csv", cwd=folder)
    assert plan["drives"]["old.json"]["worn_gb"] == 800_000 and plan["added"]["assignments"]["logs"] == "old.json"
    assert "no file gives" in run(FLASHCAST, "place", "--from", "disk.json", cwd=folder, status=1).stderr
