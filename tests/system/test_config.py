"""The configuration file, reloading, and remote access."""

import re

import pytest
import zmq

from harness import FLASHCAST, FLASHCASTD, RECORDING, ROOT, Daemon, Subscriber, free_port, run, wait_for


def check(folder, contents, *flags, status=0):
    path = folder / "c.toml"
    path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    return run(FLASHCASTD, "--check-config", "--config", path, *flags, status=status)


def test_the_shipped_file_shows_its_keys_with_valid_values(folder):
    shipped = (ROOT / "systemd/flashcast.toml").read_text()
    check(folder, shipped)
    check(folder, re.sub(r"^#(?!secret_key_file|start_from|disks)(\w+ = )", r"\1", shipped, flags=re.M))


@pytest.mark.parametrize(
    "contents, message",
    [
        ("\n\nretrain_evry = '1s'", "line 3: there is no key 'retrain_evry'; the nearest is 'retrain_every'"),
        ("[modle]\ntrees = 3", "line 2: there is no key 'modle.trees'; the nearest is 'model.trees'"),
        ("[alerts]\ndevices = []", "line 2: there is no key 'alerts.devices'; the nearest is 'devices'"),
        ("retrain_every = 60", "line 1: retrain_every: it must have a unit"),
        ("[model]\ntrees = 2.5", "line 2: model.trees: it must be a whole number from 1 to 1000"),
        ("model.features = ['sise']", "the nearest is 'size'"),
        ("capture.ring_size = '3MiB'", "power of two"),
        ("alerts.enabled = 'no'", "true or false"),
        ("metrics = 'nine'", "not an address"),
        ("publish = 'udp://127.0.0.1:1'", "not an endpoint"),
        ("devices = ['a']\nDevices = ['b']", "set twice"),
        ("\ndevices = [sda]", "line 2: this is not valid TOML"),
        ("remote.allowed_keys = ['short']", "not a CURVE key"),
        ("#\n" * 600_000, "limit of 1.00 MiB"),
    ],
    ids=range(14),
)
def test_a_mistake_is_named_with_its_place(folder, contents, message):
    assert message in check(folder, contents, status=1).stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_encoding_line_ends_and_case_do_not_matter(folder, encoding):
    text = "# Café\r\n[Model]\r\nSample-Rows = {}\r\n"
    check(folder, text.format(5000).encode(encoding))
    assert "line 3: model.sample_rows" in check(folder, text.format(5).encode(encoding), status=1).stderr


def test_a_bad_reload_keeps_the_old_configuration_and_a_good_one_applies(folder):
    with Daemon(folder / "s", "--replay", RECORDING, config="retrain_every = '1h'") as daemon:
        assert not daemon.reload("retrain_every = '100ms'\ntypo = 1")
        assert "line 2" in daemon.status()["problems"][0]
        assert "flashcast_config_last_reload_successful 0" in daemon.metrics()
        wait_for(lambda: daemon.device()["completed"]["read"] > 4000)
        assert "last_retrain" not in daemon.device()["model"]

        assert daemon.reload("retrain_every = '100ms'\nmodel.trees = 9")
        assert "model.trees takes effect at the next restart" in daemon.log
        assert daemon.status()["problems"] == []
        assert wait_for(lambda: daemon.device()["model"].get("trees")) == 40


@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]", "eth0", "127.example"])
def test_reaching_beyond_the_host_needs_keys_or_an_opt_out(folder, host):
    for flag in ("--publish", "--control"):
        assert "flashcast keygen" in check(folder, "", flag, f"tcp://{host}:5", status=1).stderr
    check(folder, "remote.insecure = true", "--publish", f"tcp://{host}:5")


def test_only_listed_keys_get_in_and_a_reload_revokes_one(folder):
    public = {name: run(FLASHCAST, "keygen", folder / name).stdout.strip() for name in ("server", "friend", "stranger")}
    assert (folder / "server.key").stat().st_mode & 0o777 == 0o600
    assert "exists" in run(FLASHCAST, "keygen", folder / "server", status=1).stderr
    publish, control = (f"tcp://127.0.0.1:{free_port()}" for _ in range(2))

    def config(allowed):
        return (
            f"publish = ['{publish}', 'ipc://{folder}/s/publish.sock']\n"
            f"control = ['{control}', 'ipc://{folder}/s/control.sock']\n"
            f"[remote]\nsecret_key_file = '{folder}/server.key'\n"
            f"allowed_keys = ['{public[allowed]}']"
        )

    def subscriber(name):
        secret = (folder / f"{name}.key").read_bytes().strip()
        assert zmq.curve_public(secret).decode() == public[name]
        return Subscriber(
            publish,
            "summary/",
            curve_serverkey=public["server"].encode(),
            curve_publickey=public[name].encode(),
            curve_secretkey=secret,
        )

    def status_as(name, status):
        return run(
            FLASHCAST,
            "status",
            "--control",
            control,
            "--server-key",
            folder / "server.pub",
            "--key",
            folder / f"{name}.key",
            status=status,
        )

    with Daemon(folder / "s", "--replay", RECORDING, config=config("friend")) as daemon, subscriber(
        "friend"
    ) as friend, subscriber("stranger") as stranger, Subscriber(publish, "") as keyless, Subscriber(
        daemon.publish, "summary/"
    ) as local:
        friend.until(lambda summary: summary["sequence"] >= 1)
        local.receive()
        assert "replay: healthy" in status_as("friend", 0).stdout
        assert status_as("stranger", 1).stdout == ""
        assert stranger.drain(0) == keyless.drain(0) == []
        assert public["stranger"] in daemon.log

        assert daemon.reload(config("stranger"))
        with subscriber("stranger") as welcomed:
            now = welcomed.receive()[1]["sequence"]
            welcomed.until(lambda summary: summary["sequence"] >= now + 2)
        assert all(summary["sequence"] <= now for _, summary in friend.drain(0))


@pytest.mark.parametrize("comment, encoding", [("磁盘配置 绿色 了", "gbk"), ("저장 장치 설정", "cp949")])
def test_a_comment_in_an_east_asian_code_page_is_no_obstacle(folder, comment, encoding):
    (folder / "c.toml").write_bytes(f"# {comment}\nretrain_every = '5s'\n".encode(encoding))
    run(FLASHCASTD, "--check-config", "--config", folder / "c.toml")
