"""A fleet behind one query endpoint: two servers' worth of labels, a token, a tenant and TLS."""

import contextlib
import http.server
import json
import re
import socket
import ssl
import subprocess
import threading

import pytest

from harness import FLASHCAST, Daemon, background, flashcast_json, free_port, http_get, run, wait_for, write_trace


@contextlib.contextmanager
def serving(answer, context=None):
    """Yields the address of a server that gives `answer(request)`: a status and a text."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            status, text = answer(self)
            self.send_response(status)
            self.send_header("Content-Length", str(len(text.encode())))
            self.end_headers()
            self.wfile.write(text.encode())

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if context:
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever).start()
        try:
            yield f"127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@pytest.fixture
def page(folder):
    with Daemon(folder / "s", "--replay", write_trace(folder / "t.csv", 2000), "--retrain-every", "200ms") as daemon:
        wait_for(lambda: "flashcast_placement_info" in daemon.metrics())
        return daemon.metrics().replace('limit_source="assumed"', 'limit_source="given"')


def host(page, worn, name):
    """Serves the metrics of a host whose drive is so many percent worn. With no name, they are release 0.1's."""
    for gauge, value in (("worn_bytes", worn * 1e13), ("write_limit_bytes", 1e15), ("observed_seconds", 200_000)):
        page = re.sub(rf"^(flashcast_placement_{gauge}{{.*}}) .*", rf"\1 {value}", page, flags=re.M)
    own = f'flashcast_host_info{{hostname="{socket.gethostname()}"}} 1\n'
    assert own in page
    page = page.replace(own, f'flashcast_host_info{{hostname="{name}"}} 1\n' if name else "")
    page = re.sub(r"^flashcast_workload_.*\n", "", page, flags=re.M)
    for gauge, value in (("write_bytes_per_second", 1e9 / 86.4), ("sequential_ratio", 1)):
        page += f'flashcast_workload_{gauge}{{device="replay",cgroup="/db"}} {value}\n'
    return serving(lambda _: (200, page))


@contextlib.contextmanager
def scraping(folder, targets):
    """Yields a Prometheus that has scraped each address with its labels. All are called localhost:9742."""
    configs = [{"targets": [address], "labels": {"instance": "localhost:9742", **more}} for address, more in targets]
    jobs = [{"job_name": "flashcast", "static_configs": configs}]
    (folder / "p.yml").write_text(json.dumps({"global": {"scrape_interval": "1s"}, "scrape_configs": jobs}))
    url = f"127.0.0.1:{free_port()}"
    flags = [f"--config.file={folder}/p.yml", f"--storage.tsdb.path={folder}/data", f"--web.listen-address={url}"]
    # A short look back, so that most instant queries find nothing.
    with background("prometheus", *flags, "--query.lookback-delta=1ms", stderr=subprocess.DEVNULL):

        def has_all():
            with contextlib.suppress(OSError):
                answer = http_get(f"http://{url}/api/v1/query?query=last_over_time(flashcast_build_info[1m])")
                return len(json.loads(answer)["data"]["result"]) == len(targets)

        wait_for(has_all, "every target")
        yield url


@pytest.fixture
def fleet(folder, page):
    """Two clusters' hosts of one name. One's drive is 97% worn, and one's 1%."""
    with host(page, 97, "db") as east, host(page, 1, "db") as west:
        with scraping(folder, [(east, {"cluster": "east"}), (west, {"cluster": "west"})]) as url:
            yield url


@pytest.mark.parametrize("label", ["host", "pg_replica", "job"])
def test_the_daemons_own_hosts_tell_two_daemons_from_two_scrapes_of_one(folder, page, label):
    with host(page, 97, "a") as old, host(page, 1, "b") as new:
        twice = [{"prometheus_replica": "0"}, {"prometheus_replica": "1"}]
        targets = [(at, {label: name, **more}) for at, name in ((old, "old"), (new, "new")) for more in twice]
        with scraping(folder, targets) as url:
            drives = flashcast_json("place", "--prometheus", url)["drives"]
    worn = {name: drive["worn_gb"] for name, drive in drives.items()}
    assert worn == {f"localhost:9742,{label}=old/replay": 970_000, f"localhost:9742,{label}=new/replay": 10_000}


def test_two_jobs_that_scrape_one_daemon_give_one_drive(folder, page):
    with host(page, 50, "a") as only, scraping(folder, [(only, {}), (only, {"job": "pods"})]) as url:
        assert list(flashcast_json("place", "--prometheus", url)["drives"]) == ["localhost:9742/replay"]


def test_hosts_that_cannot_be_told_apart_are_not_merged(folder, page):
    with host(page, 97, None) as old, host(page, 1, None) as new:
        with scraping(folder, [(old, {"pg_replica": "a"}), (new, {"pg_replica": "b"})]) as url:
            assert "series that disagree" in run(FLASHCAST, "place", "--prometheus", url, status=1).stderr
            chosen = flashcast_json("place", "--prometheus", url, "--selector", 'pg_replica="a"')
    assert chosen["drives"]["localhost:9742/replay"]["worn_gb"] == 970_000


def test_hosts_that_share_an_instance_stay_apart_behind_a_guarded_endpoint(folder, fleet):
    drives = flashcast_json("place", "--prometheus", fleet)["drives"]
    east, west = (drives[f"localhost:9742,cluster={cluster}/replay"] for cluster in ("east", "west"))
    assert (east["worn_gb"], west["worn_gb"]) == pytest.approx((970_000, 10_000))
    assert east["days_left"] == pytest.approx(30_000 / (1000 * east["waf"]))
    chosen = flashcast_json("place", "--prometheus", fleet, "--selector", 'cluster="west"')
    assert chosen["drives"]["localhost:9742/replay"]["worn_gb"] == pytest.approx(10_000) and not chosen["best_drive"]

    def gateway(request):
        if (request.headers["Authorization"], request.headers["X-Scope-OrgID"]) != ("Bearer s3cret", "storage"):
            return 401, "no"
        return 200, json.dumps(
            {**json.loads(http_get(f"http://{fleet}{request.path}")), "warnings": ["a store is down"]}
        )

    pem = folder / "both.pem"
    subject = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    run("openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", *subject, "-keyout", pem, "-out", pem)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=pem)
    context.load_cert_chain(pem)
    context.verify_mode = ssl.CERT_REQUIRED
    (folder / "token").write_text("s3cret\r\n")
    with serving(gateway, context) as address:
        command = ["place", "--prometheus", f"https://{address}", "--cert-file", pem]
        assert "--ca-file" in run(FLASHCAST, *command, status=1).stderr
        command += ["--ca-file", pem, "--tenant", "storage"]
        assert "--token-file" in run(FLASHCAST, *command, status=1).stderr
        command += ["--token-file", folder / "token"]
        answer = flashcast_json(*command)
        assert (answer["warnings"], answer["drives"].keys()) == (["a store is down"], drives.keys())
        assert "only part of the fleet" in run(FLASHCAST, *command).stdout
