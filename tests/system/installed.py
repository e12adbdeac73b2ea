"""Checks of an installed tree, wherever it came from."""

import os

from harness import ROOT, background, run, write_trace


def check_installed_tree(prefix, folder):
    """It runs its main job, and outside programs link its library through CMake and pkg-config."""
    for file in (
        "lib/systemd/system/flashcast.service",
        "lib/sysusers.d/flashcast.conf",
        "share/man/man1/flashcast.1",
        "share/man/man8/flashcastd.8",
        "share/bash-completion/completions/flashcast",
        "share/zsh/vendor-completions/_flashcast",
        "share/doc/flashcast/docs/monitoring/dashboard.json",
    ):
        assert (prefix / file).stat().st_size > 0, file
    for program in ("flashcast", "flashcastd"):
        assert str(ROOT).encode() not in (prefix / "bin" / program).read_bytes()

    examples = prefix / "share/doc/flashcast/docs/examples"
    run("cmake", "-S", examples, "-B", folder / "outside", "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={prefix}")
    run("cmake", "--build", folder / "outside")
    (description,) = prefix.rglob("flashcast.pc")
    flags = run(
        "pkg-config", "--cflags", "--libs", "flashcast", env={**os.environ, "PKG_CONFIG_PATH": description.parent}
    ).stdout.split()
    run(
        "c++",
        "-std=c++20",
        examples / "print_predictions.cpp",
        *flags,
        f"-Wl,-rpath,{description.parents[1]}",
        "-o",
        folder / "by_pkg_config",
    )

    trace = write_trace(folder / "t.csv", 100)
    for program in (folder / "outside/print_predictions", folder / "by_pkg_config"):
        with background(
            prefix / "bin/flashcastd",
            "--replay",
            trace,
            "--wait-for-subscriber",
            "--state-dir",
            folder / "s",
            "--metrics",
            "off",
            cwd="/",
        ):
            assert run(program, f"ipc://{folder}/s/publish.sock").stdout.startswith("predict.bin/replay/ ")
    assert "model 1" in run(prefix / "bin/flashcast", "demo", "--duration", "6s", cwd="/").stdout
