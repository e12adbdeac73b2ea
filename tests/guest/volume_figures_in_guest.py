"""A volume's latency against fio's, and `explain` on LUKS. `./run bench volumes` starts it."""

import json
import re
import tempfile
import time
from pathlib import Path

from harness import Daemon, fio_command, flashcast_json, run
from spells import read_steadily, running_as, write_in_bulk
from stacks import Builder, kernel_name, luks, lvm_on_luks_on_raid1, raid5, thin
from writers import MIB, file_system, transfer_directly


def latency(folder, build):
    """fio's own time is its system call and its waking. It is what fio measures on a plain disk, less the time of
    that disk's requests. All that it measures on a device that does nothing is a lower bound."""

    def summed(series):
        text = daemon.metrics()
        lines = (re.escape(series.format(part)) + r" (\S+)" for part in ("sum", "count"))
        return [float(re.search(line, text)[1]) for line in lines]

    def fios_ns(device, op):
        job = f"rw=rand{op} bs=64k size=32m ioengine=psync number_ios=400"
        seen = json.loads(run(*fio_command(device, job), "--output-format=json").stdout)["jobs"][0][op]
        return seen["lat_ns"]["mean"]

    def both_ns(metric, label, device, op):
        series = f'flashcast_{metric}_seconds_{{}}{{{{{label}="{device}",op="{op}"}}}}'
        before, fios, after = summed(series), fios_ns(device, op), summed(series)
        return 1e9 * (after[0] - before[0]) / (after[1] - before[1]), fios

    with Builder() as make:
        volume, idle = kernel_name(build(make)), kernel_name(make.mapped("idle", "0 65536 zero"))
        plain = kernel_name(*make.drives(1))
        with Daemon(folder / build.__name__, "--device", volume, "--device", plain) as daemon:
            for op in ("write", "read"):
                ours, fios = both_ns("volume_latency", "volume", volume, op)
                requests, around = both_ns("request_total", "device", plain, op)
                figures = ours, fios, around - requests, fios_ns(idle, "write")
                print("latency", build.__name__, op, *figures, sep="|", flush=True)


def explain(folder):
    with Builder() as make, file_system("ext4", luks(make), folder / "m") as point:
        transfer_directly(point / "table", 8 * MIB)
        with Daemon(folder / "s", "--device", point) as daemon:
            for direct in (True, False):
                with running_as("reader", read_steadily, point / "table", 8 * MIB, 0.005):
                    time.sleep(12)
                    start = time.time()
                    with running_as("backup", write_in_bulk, point / "backup.tar", 16 * MIB, MIB, direct, count=2):
                        time.sleep(6)
                    time.sleep(3)
                for flags in ([], ["--device", point]):
                    answer = flashcast_json("explain", "--control", daemon.control, "--from", start - 1, *flags)
                    episode = max(answer["episodes"], key=lambda each: each["harm_ns"])
                    culprit = episode["culprits"][0]
                    right = culprit["process"] == "backup" and culprit["file"].startswith(f"{point}/backup.tar")
                    kind = "direct" if direct else "buffered"
                    print("explain", kind, episode["device"], right, episode["message"], sep="|", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        explain(Path(name))
        for stack in (luks, raid5, thin, lvm_on_luks_on_raid1):
            latency(Path(name), stack)
