"""/metrics, against promtool and a real Prometheus."""

import contextlib
import json
import re
import socket
import urllib.error
import urllib.parse

import pytest

from harness import RECORDING, ROOT, Daemon, http_get, prometheus, run, wait_for, write_trace

RULES = ROOT / "docs/monitoring/alerts.yml"
NEED_LOGS_OR_PRICES = {
    "flashcast_endurance_used_ratio",
    "flashcast_wear_out_timestamp_seconds",
    "flashcast_cost_per_written_byte",
    "flashcast_move_saving",
}


def samples(text):
    return {name: float(value) for name, value in re.findall(r"^([^#].*) (\S+)$", text, re.M)}


def test_promtool_accepts_the_metrics_and_they_agree_with_the_trace(folder):
    trace = write_trace(folder / 'a"b\\c\n}.csv', 3000, gap_ns=500_000)
    with Daemon(folder / "s", "--replay", trace, "--retrain-every", "100ms") as daemon:
        daemon.wait_for_log("the trace has ended")
        wait_for(lambda: daemon.device()["model_version"] > 0 and daemon.device()["placement"]["workloads"])
        text, is_charged = daemon.metrics(), "charged_bytes" in daemon.status()
    run("promtool", "check", "metrics", input=text)
    assert r'identity="trace:a\"b\\c?}.csv"' in text

    found = samples(text)
    reads = [int(row.split(",")[4]) for row in trace.read_text().splitlines() if ",read," in row]
    labels = 'device="replay",op="read"'
    assert found[f"flashcast_requests_issued_total{{{labels}}}"] == len(reads)
    assert found[f"flashcast_request_latency_seconds_sum{{{labels}}}"] == pytest.approx(sum(reads) / 1e9)
    buckets = re.findall(rf'^flashcast_request_latency_seconds_bucket{{{labels},le="(.*)"}} (\d+)', text, re.M)
    assert len(buckets) > 10
    for edge, count in buckets:
        assert int(count) == sum(latency / 1e9 <= float(edge) for latency in reads)

    names = set(re.findall(r"^# TYPE (\S+)", text, re.M))
    documented = set(re.findall(r"`((?:flashcast|process)_\w+)`", (ROOT / "docs/monitoring.md").read_text()))
    assert ("flashcast_memory_charged_bytes" in names) == is_charged
    # A replay has no collector.
    live = {"flashcast_collector_up", "flashcast_blocked_seconds_total", "flashcast_lost_waits_total"}
    assert names | {"flashcast_memory_charged_bytes"} == documented - NEED_LOGS_OR_PRICES - live
    assert {name.removesuffix("_count") for name in re.findall(r"flashcast_\w+", RULES.read_text())} <= names


def test_promtool_accepts_the_rules():
    run("promtool", "check", "rules", RULES)
    run("promtool", "test", "rules", ROOT / "tests/system/alert_rules_test.yml")


def test_a_prometheus_with_two_daemons_answers_every_dashboard_query(folder):
    def api(path, **parameters):
        try:
            return json.loads(http_get(f"{url}/api/v1/{path}?{urllib.parse.urlencode(parameters)}"))["data"]
        except urllib.error.URLError:
            return None

    def expand(expression):
        return re.sub(r"\$(job|instance|device)", ".*", expression).replace("$__rate_interval", "1m")

    def hosts_answering(expression):
        data = api("query", query=expand(expression)) or {"result": []}
        return {r["metric"]["instance"] for r in data["result"] if r["value"][1] != "NaN"}

    flags = ("--replay", RECORDING, "--retrain-every", "1s", "--replay-speed", "0.5")
    with Daemon(folder / "a", *flags) as first, Daemon(folder / "b", *flags) as second:
        hosts = {first.metrics_address, second.metrics_address}
        with prometheus(folder, hosts, RULES) as url:
            dashboard = json.loads((ROOT / "docs/monitoring/dashboard.json").read_text())
            queries = [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
            queries += [
                re.match(r"label_values\((.*), \w+\)", variable["query"])[1]
                for variable in dashboard["templating"]["list"]
                if variable["type"] == "query"
            ]
            assert len(queries) > 15
            # A trace does not say how long its requests waited; test_counting.py and test_waits.py have those.
            for query in (query for query in queries if not re.search("request_(queued|total)_|blocked_", query)):
                wait_for(lambda: hosts_answering(query) == hosts, query)
            rules = api("rules")["groups"][0]["rules"]
            assert {(rule["health"], rule["state"]) for rule in rules} == {("ok", "inactive")}


def test_garbage_and_idle_connections_get_nothing_and_harm_nothing(folder):
    with Daemon(folder / "s", "--replay", RECORDING) as daemon, contextlib.ExitStack() as stack:
        host, port = daemon.metrics_address.split(":")

        def connect():
            return stack.enter_context(socket.create_connection((host, port), timeout=60))

        def reply_to(request):
            peer = connect()
            try:
                peer.sendall(request)
                return peer.recv(100)
            except ConnectionError:
                return b""

        assert reply_to(b"\x00\xff" * 5000) == b""
        assert reply_to(b"GET /metrics HTTP/1.1\r\nX: " + b"a" * 100_000) == b""
        assert reply_to(b"GET /metrics HTTP/1.1\r\nContent-Length: 3\r\n\r\nabc") == b""
        assert b" 405 " in reply_to(b"DELETE /metrics HTTP/1.1\r\n\r\n")
        assert b" 404 " in reply_to(b"GET /other HTTP/1.1\r\n\r\n")

        before = samples(daemon.metrics())["process_open_fds"]
        for _ in range(100):
            connect()
        assert samples(daemon.metrics())["process_open_fds"] <= before + 32
