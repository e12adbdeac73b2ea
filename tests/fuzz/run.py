"""Runs each fuzz target for so many seconds, from seeds that the project itself provides."""

import bz2
import gzip
import io
import json
import lzma
import re
import struct
import subprocess
import sys
import tarfile
import zipfile
from concurrent.futures import ThreadPoolExecutor

from harness import BUILD, HEADER, ROOT, run
from test_smart import ata

DATA = ROOT / "tests/data"
DRIVES = (
    b"name,capacity_gb,iops,capex,opex_per_day,write_limit_gb,worn_gb,waf,raid,disks\n"
    b"a,1600,9000,$2400,0.30,26000000,0,2.5,,\nb,1 TB,60000,700,0.15,4400000,9,3,1,2\n"
)
WORKLOADS = (
    b"name,arrival_day,size_gb,iops,write_ratio,write_gb_per_day,sequential_ratio,disk\n"
    b'"x y",0,300,900,40%,850,0.1,a\nz,30,500,400,0.95,1200,0.98,\n'
)
LONGEST_INPUTS = {"estimate": 60_000, "placement": 10_000, "problem": 10_000}


def trace_seeds():
    """The unit tests' samples, each both to be detected and under every format's name."""
    source = re.sub(r'"\s+"', "", (ROOT / "tests/unit/formats_test.cpp").read_text())
    texts = [text.encode().decode("unicode_escape").encode() for text in re.findall(r'"([^"\n]*\\n[^"\n]*)"', source)]
    csv = f'{HEADER},device,used_share,note\n0,read,"4,096",512,9,a,0.5,"x\ny"\n5,sync,,,\n'.encode()
    blktrace = b"".join(
        struct.pack("<IIQQIIIIIHH", 0x65617407, n, n, 8, 512, 0x10000 | action, 1, 8 << 20, 0, 0, 0)
        for n, action in enumerate((7, 6, 7, 8), 1)
    )
    tar, zipped = io.BytesIO(), io.BytesIO()
    with tarfile.open(fileobj=tar, mode="w", format=tarfile.USTAR_FORMAT) as one, zipfile.ZipFile(zipped, "w") as other:
        member = tarfile.TarInfo("a.csv")
        member.size = len(csv)
        one.addfile(member, io.BytesIO(csv))
        other.writestr("README", "text")
        other.writestr("a.csv", csv)
    texts += [
        tar.getvalue()[:1536],
        zipped.getvalue(),
        bz2.compress(csv),
        lzma.compress(csv),
        b"TIME(s)  COMM  PID  DISK  T SECTOR  BYTES  LAT(ms)\n23:59:59.5 a 1 sda W 8  10485761250.25\nLost 3 events\n",
        b"a-1 [0] 5.1: block_bio_queue: 8,0 W 8 + 8 [a]\n5.2: block_rq_complete: dev=8 sector=8 nr_sector=8 rwbs=ZA\n",
        csv,
        csv.decode().encode("utf-16"),
        gzip.compress(csv),
        run("zstd", input=csv).stdout,
        blktrace,
        *(path.read_bytes() for path in DATA.glob("recording-*.fcr")),
    ]
    words = " ".join(run(BUILD / "bin/flashcast", "inspect", "--help").stdout.split())
    names = re.search(r"detected: (.*?) --", words)[1].split(", ")
    return [f"{name}\n".encode() + text for name in ["", *names] for text in texts]


def recording_seeds():
    seeds = []
    for path in sorted(DATA.glob("recording-*.fcr")):
        rest, payloads = path.read_bytes(), []
        while rest:
            end = 24 + struct.unpack_from("<I", rest, 16)[0]
            payloads, rest = [*payloads, rest[24:end]], rest[end:]
        seeds.append(payloads[0] + b"\n" + payloads[1])
    return seeds


def unsealed(name):
    return run("zstdcat", input=(DATA / name).read_bytes().split(b"\n", 1)[1]).stdout


def sheet_seeds():
    pool = b"pool\n" + DRIVES + b"\f" + WORKLOADS
    attributes = (241, "Host_Writes_32MiB", 100, 9000), (233, "Media_Wearout_Indicator", 90, 0)
    report = ata("INTEL SSD", *attributes, statistics=[(1, 24, 589_824_000), (7, 8, 10)])
    return [
        pool,
        pool.replace(b",", b";").replace(b".", b","),
        b"curve\nsequential_ratio,waf\n0,4\n50%,3.5\n1,1\n",
        b"smartctl\n" + json.dumps(report).encode(),
    ]


def sql_seeds():
    def node(kind, *children, **more):
        keys = {key.replace("_", " "): value for key, value in more.items()}
        return {"Node Type": kind, "Plan Width": 9, "Plan Rows": 500, "Total Cost": 80, "Plans": children, **keys}

    table = {"Schema": "public", "Relation_Name": "t"}
    scan = node("Seq Scan", **table, Parallel_Aware=True, Output=["id"], Filter="(id = t.id)")
    look_up = node("Index Scan", **table, Index_Name="t_id", Index_Cond="(id = ANY ('{1,5}'::integer[]))")
    plans = [
        node("Limit", node("Sort", node("Gather", scan, Workers_Planned=2))),
        node("ModifyTable", node("Nested Loop", scan, look_up), **table, Operation="Update"),
        node("Hash Join", node("Append", scan, look_up, Subplans_Removed=1), node("Hash", scan)),
        node("Aggregate", node("Bitmap Heap Scan", node("Bitmap Index Scan", Index_Name="t_id"), **table)),
    ]
    return [
        b"script\n\\set a 1\n-- weight: 2\nBEGIN; UPDATE t SET (a, \"b\") = (:a, E'\\';') /* ; */; COMMIT;\n"
        b"SELECT $x$;$x$, f($1, x), interval $3, extract($4 from t) FROM t GROUP BY f($2, x) ORDER BY 1;",
        b"(d ->> 'k'::text), (s = ANY (ARRAY['a'::text, 'b']))\nSELECT 1 FROM t WHERE d->>$1 = $2 AND s IN ($3, $4)",
        b"script\n\\set a int(random(1, 9) * 1.5)\n\\if :a > 3\nSELECT ':a', t:a \\gset\n\\else\n"
        b"DECLARE c CURSOR FOR TABLE t \\; FETCH 2 c;\n\\endif\n",
        b"script\nCOPY s.t (a, b) FROM STDIN; COPY (SELECT (1)) TO STDOUT",
        *(b"plan\n" + json.dumps(plan).encode() for plan in plans),
    ]


def problem_seeds():
    problem = json.loads((DATA / "problem-v1.json").read_text())
    objects = [{key: value for key, value in item.items() if key != "overlaps"} for item in problem["objects"][:2]]
    return [json.dumps(text).encode() for text in (problem, {**problem, "objects": objects})]


def stored_seeds():
    files = [path.read_bytes() for path in [*DATA.glob("*.model"), *DATA.glob("*.reference")]]
    return files + [file.split(b"\n", 1)[1] for file in files]


SEEDS = {
    "trace": trace_seeds,
    "recording": recording_seeds,
    "stored": stored_seeds,
    "estimate": lambda: [unsealed("estimate-v1.db")],
    "history": lambda: [unsealed("sources-v1.history"), unsealed("sources-v2.history")],
    "placement": lambda: [
        name.split(".")[1].encode() + b"\n" + unsealed(name)
        for name in ("wear-v1.ledger", "waf-v1.curve", "drive-v1.costs")
    ],
    "problem": problem_seeds,
    "sheet": sheet_seeds,
    "sql": sql_seeds,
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
        b"time=t:s,action=a,op=k,offset=o:bytes,size=s:bytes\nt a k o s\n3/9/2025 1:00:05 PM D r 0 512\n9 C r 0 512\n",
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
            f"-max_len={LONGEST_INPUTS.get(name, 2000)}",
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
