"""A daemon with more disks than its memory limit has room for in full."""

from cgroups import memory_cgroup
from harness import FLASHCAST, Daemon, fio, loop_devices, needs_plain_memory, needs_root, run, wait_for

pytestmark = [needs_root, needs_plain_memory]


def test_200_busy_disks_are_all_counted_and_learned_within_the_units_limit(folder):
    config = "retrain_every = '2s'\nmodel.trees = 4\ncpu.unwatched_budget = 1\ndevices = {}"
    with loop_devices(folder, 200, megabytes=4) as disks, memory_cgroup(4096) as group, Daemon(
        folder / "s", config=config.format(disks), wrapper=group.enter
    ) as daemon:
        fio(":/dev/".join(disks), "rw=randrw filesize=4m number_ios=120000")
        wait_for(lambda: any(device["model_version"] for device in daemon.status()["devices"].values()), "a model")
        status = daemon.status()
        devices = status["devices"]
        assert status["problems"] == [] and sorted(devices) == sorted(disks)
        counted = sum(device["issued"]["read"] + device["issued"]["write"] for device in devices.values())
        assert 0 <= 120_000 - counted <= status["skipped_events"]
        tiers = [device["memory"] for device in devices.values()]
        assert 1 <= tiers.count("full") < 35
        assert all(device["streams"]["enabled"] == (device["memory"] == "full") for device in devices.values())
        assert "lean, to fit the memory limit" in run(FLASHCAST, "status", "--control", daemon.control).stdout


def test_disks_that_do_not_fit_are_named_and_a_raised_limit_takes_them_in(folder):
    with loop_devices(folder, 12) as disks, memory_cgroup(256) as group, Daemon(
        folder / "s", config=f"devices = {disks}", wrapper=group.enter
    ) as daemon:
        status = daemon.status()
        (problem,) = status["problems"]
        named = problem.split("no room to trace ")[1].split(";")[0].split(", ")
        assert "256 MiB" in problem and status["devices"] and sorted([*named, *status["devices"]]) == sorted(disks)

        group.limit_memory(4096)
        assert daemon.reload(f"devices = {disks}")
        wait_for(lambda: [d["memory"] for d in daemon.status()["devices"].values()] == ["full"] * 12, "all in full")
        assert daemon.status()["problems"] == []
