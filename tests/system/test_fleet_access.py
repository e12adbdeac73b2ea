"""A fleet behind one query endpoint: two servers' worth of labels, a token, a tenant and TLS."""

import contextlib
import http.server
import json
import re
import ssl
import subprocess
import threading
import time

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
def fleet(folder):
    """A Prometheus with two clusters' hosts, both called localhost:9742. One's drive is 97% worn, and one's 1%."""
    with Daemon(folder / "s", "--replay", write_trace(folder / "t.csv", 2000), "--retrain-every", "200ms") as daemon:
        wait_for(lambda: "flashcast_placement_info" in daemon.metrics())
        page = daemon.metrics().replace('limit_source="assumed"', 'limit_source="given"')

    def host(worn):
        text = page
        for name, value in (("worn_bytes", worn * 1e13), ("write_limit_bytes", 1e15), ("observed_seconds", 200_000)):
            text = re.sub(rf"^(flashcast_placement_{name}{{.*}}) .*", rf"\1 {value}", text, flags=re.M)
        text = re.sub(r"^flashcast_workload_.*\n", "", text, flags=re.M)
        for name, value in (("write_bytes_per_second", 1e9 / 86.4), ("sequential_ratio", 1)):
            text += f'flashcast_workload_{name}{{device="replay",cgroup="/db"}} {value}\n'
        return serving(lambda _: (200, text))

    with host(97) as east, host(1) as west:
        targets = [
            {"targets": [address], "labels": {"instance": "localhost:9742", "cluster": cluster}}
            for cluster, address in (("east", east), ("west", west))
        ]
        jobs = [{"job_name": "flashcast", "static_configs": targets}]
        (folder / "p.yml").write_text(json.dumps({"global": {"scrape_interval": "1s"}, "scrape_configs": jobs}))
        url = f"127.0.0.1:{free_port()}"
        flags = [f"--config.file={folder}/p.yml", f"--storage.tsdb.path={folder}/data", f"--web.listen-address={url}"]
        # A short look back, so that most instant queries find nothing.
        with background("prometheus", *flags, "--query.lookback-delta=1ms", stderr=subprocess.DEVNULL):

            def has_both():
                time.sleep(0.3)
                shown = subprocess.run([FLASHCAST, "place", "--prometheus", url], capture_output=True).stdout
                return b"cluster=east/" in shown and b"cluster=west/" in shown

            wait_for(has_both, "both hosts")
            yield url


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
