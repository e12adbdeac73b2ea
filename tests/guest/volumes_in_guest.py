"""Sources and latency on md, LVM, dm-crypt and multipath volumes. test_kernels.py starts it."""

import contextlib
import json
import os
import re
import urllib.parse
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import pytest

from aged import check_read_ages
from emulated import needs_read_ages, only_in_a_guest
from harness import FLASHCAST, ROOT, Daemon, flashcast_json, http_get, kernel_counts, prometheus, run, wait_for
from sources_in_guest import AS_THE_SERVICE
from spells import running_as, write_in_bulk
from stacks import STACKS, Builder, kernel_name, lvm_on_luks_on_raid1, lvm_raid1, raid1, raid5, thin, wait_for_resync
from writers import MIB, file_system, read_uncached, run_as, transfer_directly, who, write_buffered

pytestmark = only_in_a_guest
VIEWS = ("process", "file", "cgroup")
NOBODYS = {"[journal]", "[metadata]", "[parity]", "unknown"}
CHUNK = 64 << 10


def cgroup(name):
    folder = Path("/sys/fs/cgroup") / name
    folder.mkdir(exist_ok=True)
    return SimpleNamespace(folder=folder)


@contextlib.contextmanager
def tracing(folder, make):
    devices = (f"--device={disk}" for disk in make.disks)
    with Daemon(folder / "s", *devices, "--retrain-every=2s", wrapper=AS_THE_SERVICE) as daemon:
        status = daemon.status()
        assert {status["collectors"][name]["state"] for name in ("requests", "sources", "volumes")} == {"working"}
        assert not status["problems"]
        yield daemon


def write_every_other_chunk(path, first, size):
    for offset in range(first * CHUNK, size, 2 * CHUNK):
        write_buffered(path, CHUNK, offset)


def write_known_bytes(point):
    """Returns them by view and name."""
    run_as("buffered", write_buffered, point / "buffered.dat", 4 * MIB, cgroup=cgroup("one"))
    run_as("direct", transfer_directly, point / "direct.dat", 3 * MIB, cgroup=cgroup("two"))
    # One bio then has the pages of both.
    for turn in range(2):
        run_as(f"turn-{turn}", write_every_other_chunk, point / "shared.dat", turn, 2 * MIB, cgroup=cgroup("three"))
    run("sync", "--file-system", point)
    return {
        "process": {"buffered": 4 * MIB, "direct": 3 * MIB, "turn-0": MIB, "turn-1": MIB},
        "file": {f"{point}/buffered.dat": 4 * MIB, f"{point}/direct.dat": 3 * MIB, f"{point}/shared.dat": 2 * MIB},
        "cgroup": {"/one": 4 * MIB, "/two": 3 * MIB, "/three": 2 * MIB},
    }


def workloads(daemon):
    accounts = [each.get("placement", {}) for each in daemon.status()["devices"].values()]
    return {name for account in accounts for name in account.get("workloads", ())}


def summed(answer, field):
    total = Counter()
    for rows in answer["devices"].values():
        total.update({row["name"]: row[field] for row in rows})
    return +total


def right_and_wrong(found, expected, copies):
    """As shares of the data's bytes."""
    data = copies * sum(expected.values())
    right = sum(min(found[name], copies * size) for name, size in expected.items())
    return right / data, (sum(size for name, size in found.items() if name not in NOBODYS) - right) / data


@pytest.mark.parametrize("build", STACKS, ids=lambda build: build.__name__)
def test_sources_on_a_stack(folder, build):
    with Builder() as make, file_system("ext4", build(make), folder / "m") as point, tracing(folder, make) as daemon:
        (top,) = flashcast_json("who", "--control", daemon.control, "--device", point)["devices"]
        sectors = kernel_counts(top)["write_sectors"]
        expected = write_known_bytes(point)
        run_as("reader", read_uncached, point / "buffered.dat", cgroup=cgroup("two"))
        wait_for(lambda: not any(each["in_flight"] for each in daemon.status()["volumes"].values()), "the bios to end")
        wait_for(lambda: len(workloads(daemon) & set(expected["cgroup"])) == 3, "the wear account")
        status = daemon.status()
        places = {"volume": (["--device", point], 1), "disks": ([], STACKS[build])}
        for place, (flags, copies) in places.items():
            for view in VIEWS:
                answer = flashcast_json("who", "--control", daemon.control, "--by", view, *flags)
                assert set(answer["devices"]) == ({top} if flags else set(make.disks))
                written = summed(answer, "written_bytes")
                right, wrong = right_and_wrong(written, expected[view], copies)
                print(f"shares|{build.__name__}|{place}|{view}|{right:.4f}|{wrong:.4f}|{dict(written)}")
                assert right >= 0.95 and wrong < 0.01
                # A flush has no file, and dm-multipath sends its own to a path with no bio.
                if view == "process" and (flags or build.__name__ != "multipath"):
                    assert "unknown" not in summed(answer, "syncs")
                assert written["unknown"] < 0.01 * sum(written.values())
                reader = {"process": "reader", "file": f"{point}/buffered.dat", "cgroup": "/two"}[view]
                assert summed(answer, "read_bytes")[reader] == pytest.approx(4 * MIB, rel=0.05)
        assert ("[parity]" in written) == build.__name__.endswith(("raid5", "raid6"))

        volume = status["volumes"][top]
        assert volume["top"] and set(volume["disks"]) == set(make.disks) == set(status["devices"])
        kernels_share = 512 * (kernel_counts(top)["write_sectors"] - sectors) / volume["issued_bytes"]["write"]
        # Under LVM's RAID, some kernels count each bio for the device mapper, and again for md.
        assert round(kernels_share, 2) in ((1, 2) if build.__name__.startswith("lvm_raid") else (1,))
        for each in status["volumes"].values():
            assert (each["issued"], each["unmatched"]) == (each["completed"], 0)


@needs_read_ages
@pytest.mark.parametrize("build", [lvm_on_luks_on_raid1, raid5], ids=lambda build: build.__name__)
def test_read_ages_are_passed_down_to_the_disks(folder, build):
    with Builder() as make, file_system("ext4", build(make), folder / "m") as point:
        check_read_ages(point, point, folder / "t.fcr", make.disks)


@pytest.mark.parametrize("build", [thin, raid1, lvm_raid1], ids=lambda build: build.__name__)
def test_a_discard_keeps_its_source_down_to_the_disks(folder, build):
    with Builder() as make:
        device = build(make)
        transfer_directly(device, 4 * MIB)
        with tracing(folder, make) as daemon:
            run("blkdiscard", "--force", "--length", 4 * MIB, device)
            for disk in make.disks:
                wait_for(lambda: daemon.device(disk)["issued_bytes"]["discard"] == 4 * MIB, "the discard")
                assert who(daemon, disk, "process")["blkdiscard"]["discarded_bytes"] == 4 * MIB


@pytest.mark.parametrize("level, count", [(1, 2), (5, 3)])
def test_a_resync_is_named_so(folder, level, count):
    with Builder() as make:
        array = kernel_name(make.md(level, make.drives(count), "--assume-clean", "--size=8M"))
        with tracing(folder, make) as daemon:
            Path(f"/sys/block/{array}/md/sync_action").write_text("repair")
            wait_for(lambda: daemon.device(make.disks[0])["issued_bytes"]["read"] >= 8 * MIB, "the resync")
            wait_for_resync(array)
            for view in VIEWS:
                rows = who(daemon, make.disks[0], view)
                assert rows["[resync]"]["read_bytes"] == pytest.approx(8 * MIB, rel=0.01)
                assert set(rows) <= {"[resync]", "[metadata]", "unknown"}


def assert_dashboard_shows(folder, daemon, volume):
    panels = json.loads((ROOT / "docs/monitoring/dashboard.json").read_text())["panels"]
    queries = [target["expr"] for panel in panels for target in panel["targets"] if "_volume_" in target["expr"]]
    assert len(queries) == 3

    def labels_answering(query):
        plain = urllib.parse.quote(re.sub(r"\$(instance|device)", ".*", query).replace("$__rate_interval", "1m"))
        with contextlib.suppress(urllib.error.URLError):
            results = json.loads(http_get(f"{url}/api/v1/query?query={plain}"))["data"]["result"]
            return {(each["metric"].get("volume"), each["metric"].get("label")) for each in results}
        return set()

    with prometheus(folder, [daemon.metrics_address], interval="3s") as url:
        for query in queries:
            wait_for(lambda: (volume, "secret") in labels_answering(query), query)


def test_every_name_of_a_volume_means_the_same_and_the_views_show_its_stack(folder):
    with Builder() as make:
        device = lvm_on_luks_on_raid1(make)
        name, crypt = kernel_name(device), kernel_name("/dev/mapper/secret")
        with file_system("ext4", device, folder / "m") as point, tracing(folder, make) as daemon:
            control = ("--control", daemon.control)
            run_as("direct", transfer_directly, point / "file", MIB)
            names = [name, f"/dev/{name}", device, "my-vg/data", "my--vg-data", "/dev/mapper/my--vg-data"]
            for given in [*names, point, point / "file"]:
                assert list(flashcast_json("who", *control, "--device", given)["devices"]) == [name]
            for given, meant in {"secret": crypt, "/dev/md0": "md0"}.items():
                assert list(flashcast_json("who", *control, "--device", given)["devices"]) == [meant]
            assert set(flashcast_json("wear", "--device", "my-vg/data")["devices"]) == set(make.disks)
            watched = run(FLASHCAST, "watch", "--publish", daemon.publish, "--device", point, "--count=4", "--json")
            assert {json.loads(line)["device"] for line in watched.stdout.splitlines()} == set(make.disks)
            refusal = run(FLASHCAST, "explain", *control, "--device", "sda", status=1).stderr
            assert all(each in refusal for each in (*make.disks, "md0", f"{name} (my--vg-data)"))

            run_as("direct", transfer_directly, point / "file", MIB)
            added = wait_for(lambda: daemon.status()["volumes"][crypt]["added"].get("write"), "a second to end")
            assert 0 < added["added_ns"] == pytest.approx(added["volume_ns"] - added["disks_ns"], abs=1)
            stack = [f"{name} (my--vg-data): lvm on {crypt}", f"  {crypt} (secret): crypt on md0", "    md0: raid1 on "]
            for text in (run(FLASHCAST, "status", *control).stdout, run(FLASHCAST, "top", *control).stdout):
                assert all(f"\n{line}" in text for line in stack), text
            print(text)
            metrics = daemon.metrics()
            run("promtool", "check", "metrics", input=metrics)
            assert f'flashcast_volume_member{{volume="{crypt}",member="md0"}} 1' in metrics
            assert f'flashcast_volume_bytes_total{{volume="{name}",op="write"}}' in metrics
            assert f'device="{name}"' not in metrics
            documented = set(re.findall(r"`(flashcast_volume_\w+)`", (ROOT / "docs/volumes.md").read_text()))
            assert set(re.findall(r"^# TYPE (flashcast_volume_\S+)", metrics, re.M)) == documented
            with running_as("steady", write_in_bulk, point / "file", MIB, CHUNK, True):
                assert_dashboard_shows(folder, daemon, crypt)


def test_a_volume_is_followed_from_when_it_comes_and_nothing_is_attached_without_one(folder):
    def links():
        return run("sh", "-c", f"ls -l /proc/{daemon.process.pid}/fd; true").stdout.count("bpf_link")

    with Builder() as make:
        (drive,) = make.drives(1)
        with tracing(folder, make) as daemon:
            without = links()
            with Builder() as more:
                device = more.mapped("slow", f"0 131072 delay {drive} 0 20")
                name = kernel_name(device)
                wait_for(lambda: name in daemon.status()["volumes"], "the volume")
                assert links() > without
                run_as("late", transfer_directly, device, MIB)
                for each in (name, *make.disks):
                    assert who(daemon, each, "process", "--device", each)["late"]["written_bytes"] == MIB
                # The target holds each bio for 20 ms.
                added = wait_for(lambda: daemon.status()["volumes"][name]["added"].get("write"), "a second to end")
                assert added["added_ns"] >= 15e6
            wait_for(lambda: not daemon.status()["volumes"], "the volume to go")
            assert links() == without
            assert who(daemon, name, "process", "--device", name)["late"]["written_bytes"] == MIB


def test_what_a_volume_copies_for_itself_is_unknown_and_who_says_why(folder):
    with Builder() as make:
        make.group(*make.drives(1))
        device = make.logical("--size=16m")
        make.lvm("lvcreate", "--snapshot", "--size=16m", "--chunksize=64k", "--name=old", "my-vg/data")
        with tracing(folder, make) as daemon:
            run_as("writer", transfer_directly, device, 2 * MIB)
            for view, name in (("process", "writer"), ("cgroup", "/")):
                answer = flashcast_json("who", "--control", daemon.control, "--by", view)
                written = summed(answer, "written_bytes")
                assert written[name] == 2 * MIB and set(written) == {name, "unknown"}
                assert "my--vg-old writes the old blocks that it saves" in " ".join(answer["warnings"])
            notes = [each["detail"] for each in flashcast_json("doctor", "--device", device)["findings"]]
            assert any("the old blocks that it saves" in note for note in notes)


def test_compressed_data_on_btrfs_is_never_a_kernel_threads_or_the_root_cgroups(folder):
    with Builder() as make:
        (drive,) = make.drives(1)
        with file_system("btrfs", drive, folder / "m") as point, tracing(folder, make) as daemon:
            run("mount", "-o", "remount,compress-force=lzo", point)
            data = b"".join(os.urandom(2048) + bytes(2048) for _ in range(1024))
            run_as("writer", (point / "file").write_bytes, data, cgroup=cgroup("one"))
            run("sync", "--file-system", point)
            answers = {view: flashcast_json("who", "--control", daemon.control, "--by", view) for view in VIEWS}
            by_process = summed(answers["process"], "written_bytes")
            print(by_process, summed(answers["cgroup"], "written_bytes"))
            assert set(by_process) <= NOBODYS | {"writer", "sync"}
            assert summed(answers["cgroup"], "written_bytes")["/"] < 0.05 * sum(by_process.values())
            assert by_process["writer"] > 2 * MIB or "Btrfs" in " ".join(answers["process"]["warnings"])


def test_swap_and_the_zeroing_of_inode_tables_are_named(folder):
    def swap_out_and_in():
        memory = bytearray(os.urandom(8 * MIB))
        Path("/sys/fs/cgroup/one/memory.high").write_text(str(MIB))
        Path("/sys/fs/cgroup/one/memory.high").write_text("max")
        assert any(memory[::4096])

    Path("/sys/fs/cgroup/cgroup.subtree_control").write_text("+memory")
    with Builder() as make:
        (drive,) = make.drives(1)
        run("mkfs.ext4", "-q", "-E", "lazy_itable_init=1,lazy_journal_init=1,nodiscard", drive)
        point = folder / "m"
        point.mkdir()
        with tracing(folder, make) as daemon, Builder() as undo:
            run("mount", "-o", "init_itable=0", drive, point)
            undo.callback(run, "umount", point)
            wait_for(lambda: who(daemon, *make.disks, "file").get("[metadata]", {}).get("written_bytes", 0) > 4 * MIB)
            run_as("maker", transfer_directly, point / "swap", 16 * MIB)
            run("mkswap", point / "swap")
            run("swapon", point / "swap")
            undo.callback(run, "swapoff", point / "swap")
            run_as("hungry", swap_out_and_in, cgroup=cgroup("one"))
            files, processes = (who(daemon, *make.disks, view) for view in ("file", "process"))
            assert min(files["[swap]"]["written_bytes"], files["[swap]"]["read_bytes"]) > 4 * MIB
            assert processes["[swap]"]["written_bytes"] == files["[swap]"]["written_bytes"]
            assert processes["hungry"]["read_bytes"] > 4 * MIB
            assert not [name for name in processes if name.startswith(("kswapd", "kworker", "ext4"))]
            assert files.get("unknown", {}).get("written_bytes", 0) == 0, (files, processes)
