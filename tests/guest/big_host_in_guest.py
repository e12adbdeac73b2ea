"""What an idle daemon costs with all of a guest's drives. `./run bench big_host` starts it."""

import statistics
import tempfile
import time
from pathlib import Path

from harness import Daemon

IDLE_SECONDS = 30


def main():
    Path("/sys/fs/cgroup/cgroup.subtree_control").write_text("+memory")
    group = Path("/sys/fs/cgroup/flashcast")
    group.mkdir()
    enter = ["sh", "-c", f'echo $$ > {group}/cgroup.procs && exec "$@"', "sh"]
    with tempfile.TemporaryDirectory() as folder:
        with Daemon(Path(folder) / "s", wrapper=enter, config="exclude_devices = ['sda']") as daemon:
            time.sleep(5)
            before = daemon.status()
            time.sleep(IDLE_SECONDS)
            after = daemon.status()
            times = []
            for _ in range(21):
                start = time.monotonic()
                daemon.status()
                times.append(time.monotonic() - start)
            idle = (after["cpu_seconds"] - before["cpu_seconds"]) / IDLE_SECONDS
            charged = int((group / "memory.current").read_text())
            figures = len(after["devices"]), idle, statistics.median(times), charged, after.get("charged_bytes", 0)
            print("figures", *figures, sep="|")


if __name__ == "__main__":
    main()
