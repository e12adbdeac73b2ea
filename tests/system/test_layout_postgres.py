"""`flashcast layout estimate` and `fit`, against a real PostgreSQL."""

import json

import pytest

from applications import postgres, recording, scratch_file_system
from databases import SHOP, connection, describe, figures, pgbench, psql, scan_and_join, weighted_errors
from harness import FLASHCAST, flashcast_json, free_port, needs_root, run

pytestmark = needs_root
ESTIMATE = [FLASHCAST, "layout", "estimate", "-", "--throughput", 1]
ODD = "a\"b'; DROP TABLE orders; --\\\né"


@pytest.fixture(scope="module")
def server():
    settings = {"shared_buffers": "1MB", "work_mem": "1MB", "shared_preload_libraries": "pg_stat_statements"}
    # ANALYZE draws 300 times this many rows, with no seed. So it reads them all, and every run has the same statistics.
    settings["default_statistics_target"] = "600"
    with scratch_file_system(512) as (_, point), postgres(point, autovacuum="off", jit="off", **settings) as flags:
        psql(flags, SHOP.format(n=40_000) + "CREATE EXTENSION pg_stat_statements")
        yield flags


def pages_read(objects):
    """By one transaction."""
    return {name: figures(each)[0] * figures(each)[1] / 8192 for name, each in objects.items()}


def once(server, script, *flags):
    return describe(*ESTIMATE[2:], *connection(server), "--duration", "1s", "--cold", *flags, input=script)


@pytest.mark.parametrize(
    "node, query",
    [
        ("Gather", "SELECT sum(exp(price) + sqrt(price) + price * price) FROM lines"),
        ("Index Only Scan", 'SELECT count("order") FROM lines WHERE "order" < 20000'),
        ("Bitmap Heap Scan", "SELECT * FROM lines WHERE part < 40"),
        ("BitmapOr", "SELECT * FROM lines WHERE part < 20 OR part > 13300"),
        ("Nested Loop", 'SELECT * FROM orders o JOIN lines l ON l."order" = o.id WHERE day < 4'),
        ("Limit", "SELECT * FROM lines LIMIT 40000"),
        ("Merge Join", 'SELECT o.id, price FROM orders o JOIN lines l ON l."order" = o.id ORDER BY o.id'),
        ("Append", "SELECT note FROM orders UNION ALL SELECT name FROM parts"),
        ("SubPlan", "SELECT (SELECT sum(price) FROM lines WHERE part = p.id) FROM parts p WHERE id < 30"),
    ],
)
def test_the_pages_that_a_plan_reads_are_those_that_the_server_counts(server, node, query):
    assert node in psql(server, "EXPLAIN " + query)
    estimated = sum(pages_read(once(server, query, "--read-ahead", "8KiB")).values())
    # Reading another table empties the shared buffers of these.
    psql(server, "SET enable_seqscan = off; SELECT max(name) FROM customers WHERE id > 0")
    plan = json.loads(psql(server, "EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) " + query))[0]["Plan"]
    assert estimated == pytest.approx(plan["Shared Read Blocks"], rel=0.25)


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * FROM orders ORDER BY day + 1",
        "SELECT sum(id) OVER (), note FROM orders",
        "SELECT l.note, o.note FROM lines l JOIN orders o ON o.id = l.part",
    ],
)
def test_a_spill_is_as_large_as_the_servers(server, query):
    plan = json.loads(psql(server, "EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) " + query))[0]["Plan"]
    assert once(server, query)["temp"]["size"] == pytest.approx(8192 * plan["Temp Written Blocks"], rel=0.3)
    assert (
        once(server, query)["temp"]["write_rate"] == 0 < once(server, query, "--memory", "2MiB")["temp"]["write_rate"]
    )


def test_nothing_in_the_database_changes_whatever_the_statements_are(server):
    psql(server, "CREATE SEQUENCE s")
    psql(server, "CREATE FUNCTION sly() RETURNS bigint IMMUTABLE LANGUAGE sql AS $$SELECT nextval('s'); $$")
    script = """
        DELETE FROM orders; UPDATE parts SET size = 0; INSERT INTO parts VALUES (nextval('s'));
        COMMIT; DROP TABLE lines; CREATE TABLE copy AS SELECT 1; SET transaction_read_only = off;
        EXPLAIN ANALYZE DELETE FROM customers; SELECT sly(); VACUUM FULL;
    """

    def dump():
        return [line for line in run("pg_dump", *server).stdout.splitlines() if "restrict" not in line]

    before = dump()
    done = run(*ESTIMATE, *connection(server), "--duration", "10s", "--skip-unplanned", input=script)
    assert dump() == before
    assert "read-only transaction" in done.stderr and "line 3: it has no plan" in done.stderr
    assert figures({o["name"]: o for o in json.loads(done.stdout)["objects"]}["wal"])[1] > 0


def test_what_cannot_be_planned_reached_or_simulated_is_named(server):
    error = run(*ESTIMATE, *connection(server), input="SELECT 1;\n\nSELECT * FROM nowhere", status=1).stderr
    assert 'line 3: the statement does not plan: relation "nowhere" does not exist' in error
    nowhere = f"host=127.0.0.1 port={free_port()} password=secret"
    error = run(*ESTIMATE, "--postgres", nowhere, input="SELECT 1", status=1).stderr
    assert "cannot connect to PostgreSQL" in error and "secret" not in error
    psql(
        server,
        "CREATE EXTENSION file_fdw; CREATE SERVER files FOREIGN DATA WRAPPER file_fdw;"
        "CREATE FOREIGN TABLE far (n int) SERVER files OPTIONS (filename '/dev/null')",
    )
    assert "'Foreign Scan' is not simulated" in run(*ESTIMATE, *connection(server), input="TABLE far").stderr
    endless = "SELECT (SELECT max(price) FROM lines WHERE part = a.part + b.part) FROM lines a, lines b"
    assert "the limit is" in run(*ESTIMATE, *connection(server), input=endless, status=1).stderr


def test_a_parameter_picks_among_partitions_and_a_rare_scan_is_not_lost(server):
    psql(
        server,
        "CREATE TABLE split (id int PRIMARY KEY, name text) PARTITION BY HASH (id);"
        + "".join(f"CREATE TABLE s{i} PARTITION OF split FOR VALUES WITH (MODULUS 2, REMAINDER {i});" for i in (0, 1))
        + "INSERT INTO split SELECT id, repeat('x', 500) FROM orders; ANALYZE split",
    )
    flags = [*connection(server), "--throughput", 100, "--duration", "1s", "--cold", "--read-ahead", "8KiB"]
    pages = pages_read(describe("estimate", "-", *flags, input="UPDATE split SET name = $2 WHERE id = $1"))
    assert [pages["public.s0"], pages["public.s1"]] == pytest.approx([50, 50], abs=15)
    assert pages_read(describe("estimate", "-", *flags, input="INSERT INTO split VALUES ($1, $2)"))["wal"] > 70
    mix = "-- weight: 20000\nSELECT * FROM orders WHERE id = 1; \nSELECT sum(price) FROM lines"
    assert "line 3: it is due 0.005 times" in run(*ESTIMATE[:4], *flags, input=mix).stderr
    assert pages_read(describe(*ESTIMATE[2:], *connection(server), "--memory", "1MiB", input=mix))["public.lines"] > 0


def test_weights_come_from_a_file_or_from_pg_stat_statements(server):
    queries = ["SELECT * FROM orders WHERE id = 5;", "SELECT * FROM parts WHERE id = 7;"]
    psql(server, "SELECT pg_stat_statements_reset();" + queries[0] * 30 + queries[1] * 10)
    flags = [*connection(server), "--throughput", 40, "--duration", "1s", "--cold", "--read-ahead", "8KiB"]
    from_file = describe("estimate", "-", *flags, input=f"-- weight: 3\n{queries[0]}\n{queries[1]}")
    for objects in (from_file, describe("estimate", "--pg-stat-statements", *flags)):
        assert [pages_read(objects)[f"public.{name}"] for name in ("orders", "parts")] == pytest.approx([30, 10], abs=3)


def test_the_printed_commands_move_objects_with_odd_names(server, folder):
    name = '"' + ODD.replace('"', '""') + '"'
    psql(server, f"CREATE SCHEMA {name}; CREATE TABLE {name}.{name} AS TABLE parts; CREATE INDEX ON {name}.{name} (id)")
    run(*ESTIMATE, *connection(server), "--cold", "--output", folder / "w.json", input=f"TABLE {name}.{name}")
    place = server[1].parent / 'a "b" $HOME'
    targets = {"targets": [{"name": "x", "capacity": "9GiB", "drive": "generic-nvme", "directory": str(place)}]}
    commands = flashcast_json("layout", "advise", folder / "w.json", "-", input=json.dumps(targets))["commands"]
    run("sh", "-e", input="\n".join(commands["shell"]))
    psql(server, "\n".join(commands["sql"]))
    left = "SELECT count(*) FROM pg_class c JOIN pg_stat_user_tables t ON c.oid = t.relid WHERE reltablespace = 0"
    left += " AND relkind = 'r'"
    assert (
        psql(server, left) == "0\n"
        and any(place.rglob("PG_*"))
        and psql(server, "SELECT count(*) FROM orders") == "40000\n"
    )


def test_a_recording_is_fitted_by_file(folder):
    with scratch_file_system(128) as (loop, point):
        fio = ["fio", f"--directory={point}", "--direct=1", "--size=16m", "--thread"]
        jobs = ["--name=log", "--rw=write", "--bs=64k", "--name=heap", "--rw=randread", "--bs=8k"]
        run(*fio, "--create_only=1", "--overwrite=1", *jobs)
        with recording(folder / "t.fcr", loop):
            run(*fio, "--rate_iops=200", "--runtime=1", *jobs)
        objects = describe("fit", folder / "t.fcr", "--folder", point)
    log, heap = (objects[f"{point}/{name}.0.0"] for name in ("log", "heap"))
    assert (log["write_size"], log["read_rate"], heap["read_size"], heap["size"]) == (65536, 0, 8192, 16 << 20)
    assert log["run_count"] > 50 and heap["run_count"] < 1.1 and log["overlap"][heap["name"]] > 0.5


def test_the_estimate_of_pgbench_beats_the_thesis(folder):
    # The estimate is for a steady throughput, which a flat-out run lacks while the host's load changes.
    (objects,) = pgbench(folder, [1], scale=10, transactions=3000, rate=300, shared_buffers="16MB")
    size, rate, run_count = weighted_errors(*objects)
    assert size < 0.15 and rate < 0.14 and run_count < 0.18


def test_the_estimate_of_scans_and_joins_is_close(folder):
    # How parallel workers cut up a scan depends on the scheduler, so only the benchmark has them.
    (objects,) = scan_and_join(folder, [1], orders=200_000, rounds=1, max_parallel_workers_per_gather=0)
    size, rate, _ = weighted_errors(*objects)
    # On a busy host, a few more breaks cut a run of hundreds severalfold. So this goes by the share that start a run.
    ours, real = ({name: figures(each) for name, each in side.items() if figures(each)[1]} for side in objects)
    both = ours.keys() & real.keys()
    seeks = sum(real[name][1] * abs(1 / ours[name][2] - 1 / real[name][2]) for name in both)
    assert size < 0.15 and rate < 0.14 and seeks < 0.06 * sum(real[name][1] for name in both)
