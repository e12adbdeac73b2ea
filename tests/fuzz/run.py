"""Runs each fuzz target for so many seconds, from seeds that the project itself provides."""

import gzip
import re
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from harness import BUILD, HEADER, ROOT, run

DATA = ROOT / "tests/data"


def trace_seeds():
    """The unit tests' samples, each both to be detected and under every format's name."""
    source = re.sub(r'"\s+"', "", (ROOT / "tests/unit/formats_test.cpp").read_text())
    texts = [text.encode().decode("unicode_escape").encode() for text in re.findall(r'"([^"\n]*\\n[^"\n]*)"', source)]
    csv = f'{HEADER},device,used_share,note\n0,read,"4,096",512,9,a,0.5,"x\ny"\n5,sync,,,\n'.encode()
    blktrace = b"".join(
        struct.pack("<IIQQIIIIIHH", 0x65617407, n, n, 8, 512, 0x10000 | action, 1, 8 << 20, 0, 0, 0)
        for n, action in enumerate((7, 6, 7, 8), 1)
    )
    texts += [
        csv,
        csv.decode().encode("utf-16"),
        gzip.compress(csv),
        run("zstd", input=csv).stdout,
        blktrace,
        (DATA / "recording-v1.fcr").read_bytes(),
    ]
    names = re.search(r"detected: (.*)", run(BUILD / "bin/flashcast", "inspect", "--help").stdout)[1].split(", ")
    return [f"{name}\n".encode() + text for name in ["", *names] for text in texts]


def recording_seeds():
    rest, payloads = (DATA / "recording-v1.fcr").read_bytes(), []
    while rest:
        end = 24 + struct.unpack_from("<I", rest, 16)[0]
        payloads, rest = [*payloads, rest[24:end]], rest[end:]
    return [payloads[0] + b"\n" + payloads[1]]


def stored_seeds():
    files = [path.read_bytes() for path in [*DATA.glob("*.model"), *DATA.glob("*.reference")]]
    return files + [file.split(b"\n", 1)[1] for file in files]


SEEDS = {
    "trace": trace_seeds,
    "recording": recording_seeds,
    "stored": stored_seeds,
    "estimate": lambda: [run("zstdcat", input=(DATA / "estimate-v1.db").read_bytes().split(b"\n", 1)[1]).stdout],
    "history": lambda: [run("zstdcat", input=(DATA / "sources-v1.history").read_bytes().split(b"\n", 1)[1]).stdout],
    "pattern": lambda: [path.read_bytes() for path in (ROOT / "tools/workload/patterns").iterdir()],
    "streams": lambda: [
        b"sfr\nchunk_size=8, decay_sec=3",
        b"state\n\0\x40\1",
        b'wear\n{"identity":"","read_at_unix_s":1,"percent_used":1,"host_bytes":1,'
        b'"media_bytes":2,"unit_bytes":1,"log":""}',
    ],
    "mapping": lambda: [
        b"end=a:ms,op=2,offset=c:4KiB,size=4:sectors,latency=e:us,device=1+2,read=0/x,other=*\n"
        b"a;b;c;d;e\n1,5;0;3;4;5\n",
        b"time=1:s,text=2,fields=5,rwbs=3,offset=4:bytes,size=5:bytes\n1 a b WS 0 9\n",
    ],
    "config": lambda: [
        b"\n".join(re.findall(rb"^(?:#(?=\w+ = )|(?=\[))(.*)", (ROOT / "systemd/flashcast.toml").read_bytes(), re.M))
    ],
}


def fuzz(name, seconds):
    corpus = BUILD / "fuzz/corpus" / name
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(SEEDS[name]()):
        (corpus / f"seed-{number}").write_bytes(seed)
    done = subprocess.run(
        [
            BUILD / f"fuzz/bin/fuzz_{name}",
            f"-max_total_time={seconds}",
            f"-max_len={60_000 if name == 'estimate' else 2000}",
            "-timeout=20",
            "-print_funcs=0",
            f"-artifact_prefix={BUILD}/fuzz/{name}-",
            corpus,
        ],
        capture_output=True,
        text=True,
        errors="replace",
    )
    lines = done.stderr.splitlines()
    print(
        f"{name}:",
        *(lines[-1:] if done.returncode == 0 else [line for line in lines if not line.startswith("#")][-40:]),
        sep="\n  ",
        flush=True,
    )
    return done.returncode


if __name__ == "__main__":
    with ThreadPoolExecutor(2) as pool:
        sys.exit(any(list(pool.map(lambda name: fuzz(name, (sys.argv[1:] or [60])[0]), sys.argv[2:] or SEEDS))))
