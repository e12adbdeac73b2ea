"""Replays a trace through the daemon, as it is or with the drive made slower from some row on."""

import csv
import io
import json

from harness import BUILD, Daemon, Subscriber, run


def slowed_copy(folder, trace, factor, share=0.5):
    """Returns the name of the copy in `folder`, its rows, and the number of the first slow one."""
    header, *rows = csv.reader(io.StringIO(run("zstdcat", trace).stdout))
    change = int(share * len(rows))
    for row in rows[change:]:
        row[4] = round(int(row[4]) * factor)
    name = f"{trace.name[:20]}-{factor}-{change}"
    with open(folder / f"{name}.csv", "w") as file:
        csv.writer(file).writerows([header, *rows])
    return name, rows, change


def alert_from_runs(folder, trace, factor, *flags):
    """As an unwatched daemon with no time to spare would see it. `delay_s` is None without an alert."""
    name, rows, change = slowed_copy(folder, trace, factor)
    found = json.loads(run(BUILD / "bin/alerts_in_runs", folder / f"{name}.csv", *flags).stdout)
    return {**found, "delay_s": found["raised_ns"] and (found["raised_ns"] - int(rows[change][0])) / 1e9}


def first_alert(folder, trace, factor, share=0.5):
    """Returns the first alert, or None. `delay_s` and `delay_requests` count from the change."""
    name, rows, change = slowed_copy(folder, trace, factor, share)
    with Daemon(
        folder / name,
        "--replay",
        folder / f"{name}.csv",
        "--replay-speed",
        "max",
        "--wait-for-subscriber",
        "--exit-after-replay",
        ready=False,
    ) as daemon, Subscriber(daemon.publish, "alert/", reconnect_ivl=5) as sub:
        assert daemon.process.wait(120) == 0
        messages = [payload for _, payload in sub.drain(0.2)]
    assert messages, "the subscriber heard nothing at all"
    alerts = [alert for message in messages for alert in message["alerts"]]
    if not alerts:
        return None
    raised = alerts[0]["raised_ns"]
    return {
        **alerts[0],
        "delay_s": (raised - int(rows[change][0])) / 1e9,
        "delay_requests": sum(int(row[0]) <= raised for row in rows) - change,
    }
