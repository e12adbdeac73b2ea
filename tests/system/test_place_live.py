"""Placement hints from running daemons, and over a fleet."""

import contextlib
import subprocess
import time

import pytest

from cgroups import io_cgroup
from harness import (
    FLASHCAST,
    ROOT,
    Daemon,
    Subscriber,
    background,
    fio_command,
    flashcast_json,
    free_port,
    loop_device,
    needs_root,
    prometheus,
    run,
    wait_for,
    write_skewed_trace,
)
from pools import cost_and_data, save_pool

CURVE = ROOT / "tests/data/waf-v1.curve"
# Both write 4 MiB a second. The random one reads as often, and spreads out so that it is never sequential.
SEQUENTIAL = "rw=write bs=32k size=16m rate_iops=128 runtime=600 time_based"
RANDOM = "rw=randrw bs=32k offset=16m rate_iops=128 runtime=600 time_based"
GB_PER_DAY = 128 * 32768 * 86400 / 1e9


def amplification(sequential):
    return 4 - 12 * max(sequential - 0.5, 0) ** 2


@contextlib.contextmanager
def shared_drive(folder):
    """Two loop devices, their prices, and a function that starts two cgroups' jobs on the first."""
    with contextlib.ExitStack() as stack:
        loops = [stack.enter_context(loop_device(folder / name, megabytes=4096)) for name in "ab"]
        groups = [stack.enter_context(io_cgroup()) for _ in range(2)]
        disks, _ = save_pool(folder, [[loop, 100, 10_000, 500, 0.1, 500_000, 0, CURVE] for loop in loops], [])

        def start():
            for group, job in zip(groups, (SEQUENTIAL, RANDOM)):
                stack.enter_context(background(*group.enter, *fio_command(loops[0], job), stdout=subprocess.DEVNULL))

        yield loops, [group.name for group in groups], f"retrain_every = '1s'\nplacement.disks = '{disks}'\n", start


def assert_move_follows_the_formulas(move, workloads, names):
    both = [(workloads[name]["write_gb_per_day"], workloads[name]["sequential_ratio"]) for name in names]
    before, after = (
        [sum(figures) for figures in zip(*(cost_and_data(500, 0.1, 500_000, amplification, each) for each in split))]
        for split in ((both, []), (both[:1], both[1:]))
    )
    assert move["workload"] in names
    assert move["saving"] == pytest.approx(before[0] / before[1] * after[1] - after[0], rel=0.01)


@needs_root
def test_two_cgroups_are_profiled_and_told_to_part(folder):
    with shared_drive(folder) as (loops, names, config, start):
        flags = ["--device", loops[0], "--device", loops[1]]
        with Daemon(folder / "s", *flags, config=config) as daemon, Subscriber(daemon.publish, "placement/") as sub:
            start()
            began = time.monotonic()
            sub.until(lambda payload: payload["moves"])
            while time.monotonic() - began < 8:
                payload = sub.until(lambda payload: payload["device"] == loops[0])
                assert len(payload["moves"]) == 1, "the hint stays"
            sequential, random = (payload["workloads"][name] for name in names)
            common = {"write_gb_per_day": GB_PER_DAY}
            assert sequential == pytest.approx(
                {**common, "size_gb": 16 * 2**20 / 1e9, "iops": 128, "write_ratio": 1, "sequential_ratio": 1}, rel=0.1
            )
            assert random.pop("sequential_ratio") < 0.05 and random.pop("size_gb") > 3 * sequential["size_gb"]
            assert random == pytest.approx({**common, "iops": 256, "write_ratio": 0.5}, rel=0.1)

            payload = sub.until(lambda payload: payload["device"] == loops[0])
            assert_move_follows_the_formulas(payload["moves"][0], payload["workloads"], names)
            assert (payload["moves"][0]["to"], payload["best_drive"]) == (loops[1], loops[1])
            assert (payload["days_left"], payload["why_no_date"]) == (None, "it has been watched for under a day")
            for command in (["status"], ["top", "--once"]):
                assert f"to {loops[1]} to save" in run(FLASHCAST, *command, "--control", daemon.control).stdout
            metrics = daemon.metrics()
            run("promtool", "check", "metrics", input=metrics)
            assert "flashcast_move_saving{" in metrics and "flashcast_cost_per_written_byte{" in metrics


@needs_root
def test_a_fleet_gets_the_same_hint_and_a_stale_host_is_left_out(folder):
    with shared_drive(folder) as (loops, names, config, start), contextlib.ExitStack() as stack:
        daemons = [stack.enter_context(Daemon(folder / loop, "--device", loop, config=config)) for loop in loops]
        hosts = [daemon.metrics_address for daemon in daemons]
        command = ["place", "--prometheus", stack.enter_context(prometheus(folder, hosts))]
        start()
        time.sleep(4)
        wait_for(lambda: b"Hint" in subprocess.run([FLASHCAST, *command], capture_output=True).stdout)
        (folder / "w.csv").write_text((folder / "w.csv").read_text() + "new,0,1,1,1,300,1,\n")
        plan = flashcast_json(*command, "--add", folder / "w.csv")
        first, second = (f"{host}/{loop}" for host, loop in zip(hosts, loops))
        assert (plan["moves"][0]["from"], plan["moves"][0]["to"], plan["left_out"]) == (first, second, {})
        assert_move_follows_the_formulas(plan["moves"][0], plan["drives"][first]["workloads"], names)
        assert plan["added"]["assignments"]["new"] == second
        assert not any("wear_out_day" in disk for disk in plan["added"]["disks"].values())
        assert any("for 2 of the disks" in line and "under a day" in line for line in plan["added"]["warnings"])

        daemons[1].kill()
        plan = wait_for(lambda: (plan := flashcast_json(*command))["left_out"] and plan)
        assert "stale" in plan["left_out"][hosts[1]] and list(plan["drives"]) == [first] and not plan["moves"]
        assert "Prometheus server's URL" in run(FLASHCAST, *command[:2], hosts[0], status=1).stderr


def test_an_unreachable_server_is_named_without_its_password():
    error = run(FLASHCAST, "place", "--prometheus", f"http://me:secret@127.0.0.1:{free_port()}", status=1).stderr
    assert "cannot query http://me@127.0.0.1" in error and "secret" not in error


def test_wear_adds_up_across_restarts_and_needs_no_prices(folder):
    trace = write_skewed_trace(folder / "t.csv", 1 << 22, 5000, hot_share=0.1)
    generic = flashcast_json("place", "curve", "--simulate")["points"][0]["fitted"]

    def placement_after(runs):
        with Daemon(folder / "s", "--replay", trace, "--replay-speed", "max", "--retrain-every", "200ms") as daemon:
            expected = pytest.approx(runs * 5000 * 4096 / 1e9 * generic, rel=0.01)
            wait_for(lambda: daemon.device().get("placement", {}).get("worn_gb") == expected)
            return daemon.device()["placement"]

    placement_after(1)
    placement = placement_after(2)
    assert (placement["wear_source"], placement["limit_source"], placement["tco_per_gb"]) == (
        "modelled",
        "assumed",
        None,
    )
    assert placement["wear_out_at"] is placement["best_drive"] is None and list(placement["workloads"]) == ["unknown"]
    (ledger,) = (folder / "s").glob("drives/*/wear.ledger")
    ledger.write_bytes((ROOT / "tests/data/wear-v1.ledger").read_bytes())
    placement_after(2)
