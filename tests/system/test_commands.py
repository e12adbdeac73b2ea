"""The commands that people look at."""

import json
import re
import shlex
import subprocess

import pytest

from harness import FLASHCAST, FLASHCASTD, HEADER, OPS, RECORDING, Daemon, run, simulated_rows, wait_for


@pytest.fixture
def daemon(folder):
    with Daemon(folder / "s", "--replay", RECORDING, "--retrain-every", "1s") as running:
        yield running


@pytest.mark.parametrize(
    "command, message",
    [
        ([FLASHCAST], "Usage"),
        ([FLASHCAST, "stats"], "the nearest is 'status'"),
        ([FLASHCAST, "predict"], "trace is required"),
        ([FLASHCAST, "predict", "a", "b"], "not expected: b"),
        ([FLASHCAST, "status", "--jsn"], "--jsn"),
        ([FLASHCAST, "status", "--control", "here"], "not an endpoint"),
        ([FLASHCAST, "watch", "predictions"], "there are summary, predict"),
        ([FLASHCAST, "watch", "--count", "-1"], "--count"),
        ([FLASHCASTD, "--retrain-every", "60"], "not a duration"),
        ([FLASHCASTD, "--format", "msr"], "needs --replay"),
        ([FLASHCASTD, "--metrics", "9478"], "not an address"),
    ],
    ids=range(11),
)
def test_wrong_usage_exits_with_2(command, message):
    done = run(*command, status=2)
    assert message in done.stderr and done.stdout == ""


def test_a_missing_device_or_daemon_is_named(folder):
    done = run(FLASHCASTD, "--device", "nvme99n9", "--state-dir", folder / "s", status=1)
    assert "there is no device 'nvme99n9'" in done.stderr
    assert not (folder / "s").exists()
    assert "cannot reach flashcastd" in run(FLASHCAST, "status", "--state-dir", folder, status=1).stderr
    assert "there is no device" in run(FLASHCAST, "doctor", "--device", "nvme99n9", status=1).stdout


def test_status_prints_json_or_a_table(daemon):
    wait_for(lambda: daemon.device()["model_version"] > 0)
    status = json.loads(run(FLASHCAST, "status", "--control", daemon.control, "--json").stdout)
    device = status["devices"]["replay"]
    assert tuple(device["issued"]) == tuple(device["completed"]) == OPS
    assert (device["unmatched"], device["dropped"]) == (0, 0) and device["model_version"] > 0
    text = run(FLASHCAST, "status", "--state-dir", daemon.state).stdout
    assert re.search(r"model \d+, trained at", text)
    assert re.search(r"^  read +\d+ +\d+ +0 ", text, re.M) and re.search(r"^  read .* us", text, re.M)


def on_80_columns(*command):
    line = shlex.join([str(FLASHCAST), *map(str, command)])
    return run("script", "-qc", f"stty cols 80; {line} 2>/dev/null", "/dev/null", stdin=subprocess.DEVNULL).stdout


@pytest.mark.parametrize("command", [["inspect"], ["explain"], ["streams", "compare"], ["workload", "fit"]])
def test_the_reports_fit_a_terminal_of_80_columns_and_lose_no_word(folder, command):
    trace = folder / "t.csv"
    rows = (row.strip() for row in simulated_rows(3000, gap_ns=1_000_000))
    name = "/var/lib/postgresql/15/main/pg_wal/000000010000000000000042"
    trace.write_text(f"{HEADER},process,file\n" + "".join(f"{row},postgres,{name}\n" for row in rows))
    shown = on_80_columns(*command, trace)
    assert max(map(len, shown.splitlines())) <= 80, shown
    assert set(shown.split()) == set(run(FLASHCAST, *command, trace).stdout.split())


@pytest.mark.parametrize("command", [["status"], ["doctor"], ["top", "--once"], ["who"], ["explain"]])
def test_the_screens_fit_a_terminal_of_80_columns(daemon, command):
    wait_for(lambda: daemon.device()["model_version"] > 0)
    shown = on_80_columns(*command, "--control", daemon.control)
    assert "replay" in shown or "kernel" in shown or "spell" in shown
    assert max(map(len, shown.splitlines())) <= 80, shown


def test_watch_shows_every_topic(daemon):
    for topic, pattern in (
        ("summary", r"replay +\d\d:\d\d:\d\d .* us"),
        ("predict/replay/", r"replay +\d+ \w+ +\d+ .*(model|moving average)"),
        ("predict.bin", r"replay +\d+ \w+ +\d+ .*(model|moving average)"),
        ("outcome", r"replay +\d+ +[\d.]+ .s"),
        ("outcome.bin", r"replay +\d+ +[\d.]+ .s"),
        ("model", r"replay +(no trained|model \d)"),
        ("alert", r"replay +no alerts"),
    ):
        command = [FLASHCAST, "watch", topic, "--publish", daemon.publish, "--count", 1]
        assert re.match(pattern, run(*command).stdout.splitlines()[1]), topic
        assert json.loads(run(*command, "--json").stdout)["device"] == "replay"


def test_top_draws_in_a_terminal_outlives_the_daemon_and_quits(folder, daemon):
    tmux = ["tmux", "-u", "-S", folder / "tmux", "-f", "/dev/null"]
    top = shlex.join([str(FLASHCAST), "top", "--control", daemon.control])
    run(*tmux, "new-session", "-d", "-x", 80, "-y", 24, f"LC_ALL=C.UTF-8 {top}; echo status $?; sleep 60")

    def shows(pattern):
        return re.search(pattern, run(*tmux, "capture-pane", "-p").stdout, re.M)

    try:
        wait_for(lambda: shows(r"^pred\.p99 .* [▁-█]{2}") and shows(r"^read .* us") and shows("^cgroup"))
        run(*tmux, "send-keys", "c")
        wait_for(lambda: not shows("^cgroup"))
        daemon.process.terminate()
        assert daemon.process.wait() == 0
        wait_for(lambda: shows("cannot reach flashcastd"))
        run(*tmux, "send-keys", "q")
        wait_for(lambda: shows("status 0"))
    finally:
        run(*tmux, "kill-server")


def test_manual_pages_and_completion_cover_the_flags(folder):
    for flags, program in (([], [FLASHCAST, "watch"]), (["--daemon"], [FLASHCASTD])):
        page = run("groff", "-man", "-ww", "-Tascii", "-P-cbou", input=run(FLASHCAST, "manual", *flags).stdout)
        assert page.stderr == ""
        options = set(re.findall(r"^  (--[a-z-]+)", run(*program, "--help").stdout, re.M))
        assert len(options) > 5 and all(flag in page.stdout for flag in options - {"--version"})

    def complete(*words):
        script = (
            run(FLASHCAST, "manual", "bash").stdout
            + 'COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _flashcast; echo "${COMPREPLY[@]}"'
        )
        return run("bash", "-c", script, "bash", "flashcast", *words).stdout.split()

    assert complete("do") == ["doctor"]
    assert complete("watch", "--co") == ["--count"]
    assert complete("predict", "") == []


def test_every_help_text_fits_80_columns():
    def check(*words):
        text = run(*words, "--help").stdout
        assert max(map(len, text.splitlines())) <= 80, text
        return 1 + sum(check(*words, name) for name in re.findall(r"^  (\S+)", text.partition("Subcommands:")[2], re.M))

    assert check(FLASHCAST) > 40 and check(FLASHCASTD) == 1
