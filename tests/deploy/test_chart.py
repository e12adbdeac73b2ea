"""The chart, under helm and a real kube-apiserver."""

import contextlib
import json
import re
import subprocess
import tempfile
from pathlib import Path

import pytest
import yaml

from harness import FLASHCAST, ROOT, background, free_port, run, wait_for
from kubernetes_programs import CHART, IMAGE, programs, rendered

EVERYTHING = ("--set", "podMonitor.enabled=true,prometheusRule.enabled=true,podMonitor.labels.release=main")


def operators_kind(kind):
    """The operator's own schemas are not at hand, so this takes any spec."""
    schema = {"openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": True}}
    return {
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        "metadata": {"name": f"{kind.lower()}s.monitoring.coreos.com"},
        "spec": {
            "group": "monitoring.coreos.com",
            "scope": "Namespaced",
            "names": {"kind": kind, "plural": f"{kind.lower()}s"},
            "versions": [{"name": "v1", "served": True, "storage": True, "schema": schema}],
        },
    }


@pytest.fixture(scope="module")
def cluster():
    """Runs kubectl or helm against a new API server, which has no node and allows no privileged container."""
    with tempfile.TemporaryDirectory(prefix="fc-") as name, contextlib.ExitStack() as stack:
        folder = Path(name)
        store, peers, port = f"http://127.0.0.1:{free_port()}", f"http://127.0.0.1:{free_port()}", free_port()
        run("openssl", "genrsa", "-out", folder / "key")
        (folder / "tokens").write_text("secret,admin,1,system:masters\n")
        etcd = {"data-dir": folder / "etcd", "listen-client-urls": store, "advertise-client-urls": store}
        server = {
            "etcd-servers": store,
            "bind-address": "127.0.0.1",
            "advertise-address": "127.0.0.1",
            "endpoint-reconciler-type": "none",
            "secure-port": port,
            "cert-dir": folder,
            "token-auth-file": folder / "tokens",
            "service-account-issuer": "test",
            "service-account-key-file": folder / "key",
            "service-account-signing-key-file": folder / "key",
        }
        for program, flags in (("etcd", {**etcd, "listen-peer-urls": peers}), ("kube-apiserver", server)):
            command = (programs() / program, *(f"--{key}={value}" for key, value in flags.items()))
            stack.callback(stack.enter_context(background(*command, stderr=subprocess.DEVNULL)).kill)
        address = {"server": f"https://127.0.0.1:{port}", "insecure-skip-tls-verify": True}
        config = {
            "clusters": [{"name": "t", "cluster": address}],
            "users": [{"name": "t", "user": {"token": "secret"}}],
            "contexts": [{"name": "t", "context": {"cluster": "t", "user": "t"}}],
            "current-context": "t",
        }
        (folder / "config").write_text(json.dumps(config))
        env = {"KUBECONFIG": folder / "config", "HOME": folder}
        ready = (programs() / "kubectl", "get", "--raw", "/readyz")
        wait_for(lambda: subprocess.run(ready, env=env, capture_output=True).returncode == 0, "the API server")
        yield lambda program, *words, **options: run(programs() / program, *words, env=env, **options)


def test_lint_passes_and_the_version_is_the_programs():
    for flags in ((), EVERYTHING):
        run(programs() / "helm", "lint", "--strict", CHART, *IMAGE, *flags)
    chart = yaml.safe_load((CHART / "Chart.yaml").read_text())
    assert chart["version"] == chart["appVersion"] == run(FLASHCAST, "--version").stdout.split()[1]


def test_a_missing_image_or_a_misspelt_value_is_refused():
    helm = (programs() / "helm", "template", CHART)
    assert "set image.repository" in run(*helm, status=1).stderr
    assert "podmonitor" in run(*helm, *IMAGE, "--set", "podmonitor.enabled=true", status=1).stderr


def test_the_api_server_accepts_every_object_and_the_pod_that_would_be_made(cluster):
    for kind in ("PodMonitor", "PrometheusRule"):
        cluster("kubectl", "apply", "-f", "-", input=json.dumps(operators_kind(kind)))
    cluster("kubectl", "wait", "crd", "--all", "--for=condition=Established")
    config = '[cpu]\nbudget = 0.5 # "{{ text }}"\n'
    cluster("helm", "install", "flashcast", CHART, *IMAGE, *EVERYTHING, "--set-literal", f"config={config}")
    found = json.loads(cluster("kubectl", "get", "ds,cm,podmonitors,prometheusrules", "-o", "json").stdout)["items"]
    objects = {each["kind"]: each for each in found if each["metadata"]["name"] == "flashcast"}
    assert set(objects) == {"DaemonSet", "ConfigMap", "PodMonitor", "PrometheusRule"}
    assert objects["ConfigMap"]["data"] == {"flashcast.toml": config}
    assert objects["PrometheusRule"]["spec"] == yaml.safe_load((ROOT / "docs/monitoring/alerts.yml").read_text())
    cluster("kubectl", "create", "serviceaccount", "default")
    for flags in ((), EVERYTHING):
        objects = rendered(*flags)
        pod = {"apiVersion": "v1", "kind": "Pod", **objects["DaemonSet"]["spec"]["template"]}
        pod["metadata"]["name"] = "one"
        for each in (*objects.values(), pod):
            cluster("kubectl", "apply", "--dry-run=server", "--validate=strict", "-f", "-", input=json.dumps(each))


def test_it_listens_beyond_the_pod_only_when_asked_and_writes_only_to_its_own_folders():
    for flags, address in (((), r"127\.0\.0\.1"), (EVERYTHING, r"\[\$\(POD_IP\)]")):
        (container,) = rendered(*flags)["DaemonSet"]["spec"]["template"]["spec"]["containers"]
        assert re.fullmatch(address + ":9478", container["command"][-1])
        writable = [mount["mountPath"] for mount in container["volumeMounts"] if not mount.get("readOnly")]
        assert writable == ["/var/lib/flashcast", "/run/flashcast"]
