"""The .deb and `cmake --install`, unpacked into scratch folders."""

import json
import re

from harness import BUILD, run
from installed import check_installed_tree


def test_the_package_works_outside_the_checkout_and_is_well_sandboxed(folder):
    run("cpack", "-B", folder / "out", cwd=BUILD)
    (package,) = (folder / "out").glob("flashcast_*.deb")
    assert {"libbpf1", "libxgboost0", "libzmq5"} <= set(
        re.findall(r"[\w.+-]+", run("dpkg-deb", "--field", package, "Depends").stdout)
    )
    assert not re.search("libpq|nlopt", run("dpkg-deb", "--field", package, "Depends").stdout)
    assert run("dpkg-deb", "--field", package, "Recommends").stdout == "flashcast-layout\n"
    run("dpkg-deb", "--extract", package, folder / "root")
    layout = (folder / "root/usr/bin/flashcast", "layout", "example")
    assert "install the package flashcast-layout" in run(*layout, status=1).stderr
    assert "--objects" in run(*layout, "--help").stdout
    (optional,) = (folder / "out").glob("flashcast-layout_*.deb")
    assert "libpq5" in run("dpkg-deb", "--field", optional, "Depends").stdout
    run("dpkg-deb", "--extract", optional, folder / "root")
    assert len(json.loads(run(*layout, "--objects", 5).stdout)["objects"]) == 5
    check_installed_tree(folder / "root/usr", folder)
    run(folder / "root/usr/bin/flashcastd", "--check-config", "--config", folder / "root/etc/flashcast/flashcast.toml")

    unit = folder / "root/usr/lib/systemd/system/flashcast.service"
    assert "\nExecStart=/usr/bin/flashcastd\n" in unit.read_text()
    report = run("systemd-analyze", "security", "--offline=true", unit).stdout
    assert float(re.search(r"Overall exposure level .*: ([\d.]+)", report)[1]) <= 3.0


def test_an_install_stays_in_its_prefix_and_keeps_the_operators_configuration(folder):
    prefix = folder / "my prefix"
    config = prefix / "etc/flashcast/flashcast.toml"
    installed = run("cmake", "--install", BUILD, "--prefix", prefix).stdout
    assert all(str(prefix) in line for line in installed.splitlines() if "Installing" in line)
    config.write_text("# mine")
    run("cmake", "--install", BUILD, "--prefix", prefix)
    assert config.read_text() == "# mine"
    units = prefix / "lib/systemd/system"
    assert str(config) in (units / "flashcast.service").read_text()
    for name in ("flashcast", "flashcast-wear", "flashcast-hints@srv-db"):
        assert "flashcast" not in run("systemd-analyze", "verify", "--man=no", units / f"{name}.service").stderr
