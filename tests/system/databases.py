"""Workloads on a real PostgreSQL, as traced and as `flashcast layout estimate` expects them."""

import contextlib
import json
import random
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from applications import postgres, recording, restart_cold, scratch_file_system
from cgroups import memory_cgroup
from harness import FLASHCAST, run

# A small warehouse. Orders and their lines lie in key order; customers and parts are referred to at random.
SHOP = """
SELECT setseed(0.5);
CREATE TABLE customers AS SELECT n AS id, n % 25 AS nation, repeat('c', 150) AS name FROM generate_series(1, {n} / 4) n;
CREATE TABLE parts AS SELECT n AS id, n % 50 AS size, repeat('p', 150) AS name FROM generate_series(1, {n} / 3) n;
CREATE TABLE orders AS SELECT n AS id, 1 + (random() * ({n} / 4 - 1))::int AS customer, (random() * 2000)::int AS day,
  repeat('o', 100) AS note FROM generate_series(1, {n}) n;
CREATE TABLE lines AS SELECT n / 4 + 1 AS "order", 1 + (random() * ({n} / 3 - 1))::int AS part, random() AS price,
  repeat('l', 90) AS note FROM generate_series(0, 4 * {n} - 1) n;
ALTER TABLE customers ADD PRIMARY KEY (id);
ALTER TABLE parts ADD PRIMARY KEY (id);
ALTER TABLE orders ADD PRIMARY KEY (id);
CREATE INDEX lines_order ON lines ("order");
CREATE INDEX lines_part ON lines (part);
CREATE INDEX orders_day ON orders (day);
VACUUM FREEZE ANALYZE;
CHECKPOINT;
"""
QUERIES = (
    "SELECT count(*), avg(price) FROM lines WHERE price > 0.{a}",
    "SELECT nation, count(*) FROM orders o JOIN customers c ON c.id = o.customer WHERE o.id % 7 = {a} % 7 GROUP BY 1",
    'SELECT sum(price) FROM orders o JOIN lines l ON l."order" = o.id WHERE o.day BETWEEN {day} AND {day} + 3',
    "SELECT size, sum(price) FROM lines l JOIN parts p ON p.id = l.part WHERE size = {a} GROUP BY 1",
    "SELECT sum(price) FROM lines WHERE part BETWEEN {part} AND {part} + 150",
    "SELECT max(c.name) FROM orders o JOIN customers c ON c.id = o.customer WHERE o.day = {day}",
    'SELECT sum(price) FROM lines WHERE "order" BETWEEN {order} AND {order} + {n} / 20',
)
PGBENCH = """
BEGIN;
UPDATE pgbench_accounts SET abalance = abalance + :delta WHERE aid = :aid;
SELECT abalance FROM pgbench_accounts WHERE aid = :aid;
UPDATE pgbench_tellers SET tbalance = tbalance + :delta WHERE tid = :tid;
UPDATE pgbench_branches SET bbalance = bbalance + :delta WHERE bid = :bid;
INSERT INTO pgbench_history (tid, bid, aid, delta, mtime) VALUES (:tid, :bid, :aid, :delta, CURRENT_TIMESTAMP);
END;
"""
FIGURES = ("request size", "average rate", "run count")


def psql(flags, script, *more, **options):
    return run("psql", *flags, "--no-psqlrc", "-qAt", "-v", "ON_ERROR_STOP=1", *more, input=script, **options).stdout


def connection(flags):
    return ["--postgres", f"host={flags[1]} user=postgres"]


def describe(*arguments, **options):
    """The objects of a description, by name."""
    return {o["name"]: o for o in json.loads(run(FLASHCAST, "layout", *arguments, **options).stdout)["objects"]}


def figures(stream):
    rate = stream["read_rate"] + stream["write_rate"]
    moved = stream["read_rate"] * stream["read_size"] + stream["write_rate"] * stream["write_size"]
    active = stream["burst_seconds"] / (stream["burst_seconds"] + stream["gap_seconds"])
    return (moved / rate, rate * active, stream["run_count"]) if rate else (0, 0, 0)


def weighted_errors(estimated, traced):
    """For each of FIGURES: the objects' relative errors, weighted by their traced requests."""
    pairs = [(figures(estimated[name]), figures(each)) for name, each in traced.items() if name != "unmapped"]
    total = sum(real[1] for _, real in pairs)
    return [sum(real[1] * abs(ours[i] / real[i] - 1) for ours, real in pairs if real[1]) / total for i in range(3)]


def shop_queries(orders, rounds, seed=1):
    rng = random.Random(seed)
    places = {"a": 49, "day": 1990, "part": orders // 3 - 150, "order": orders * 19 // 20}
    return [
        query.format(n=orders, **{name: rng.randrange(1, most) for name, most in places.items()}) + ";"
        for _ in range(rounds)
        for query in QUERIES
    ]


def run_queries(flags, queries, concurrency):
    """Returns the seconds that they take."""
    start = time.monotonic()
    with ThreadPoolExecutor(concurrency) as pool:
        list(pool.map(lambda query: psql(flags, query), queries))
    return time.monotonic() - start


@contextlib.contextmanager
def server_on_loop(megabytes, read_ahead_kb, **settings):
    with scratch_file_system(megabytes) as (loop, point), postgres(point, autovacuum="off", **settings) as flags:
        queue = Path(f"/sys/block/{loop}/queue/read_ahead_kb")
        before = queue.read_text()
        queue.write_text(str(read_ahead_kb))
        try:
            yield loop, flags
        finally:
            queue.write_text(before)


def trace_and_estimate(folder, flags, script, transactions, concurrency, *more):
    fitted = json.loads(run(FLASHCAST, "layout", "fit", folder / "t.fcr", *connection(flags)).stdout)
    (folder / "t.fcr").unlink()
    seconds = fitted["about"]["seconds"]
    point = ["--throughput", transactions / seconds, "--duration", f"{seconds}s", "--concurrency", concurrency]
    estimated = describe("estimate", "-", *connection(flags), *point, "--cold", *more, input=script)
    return estimated, {o["name"]: o for o in fitted["objects"]}


def scan_and_join(folder, concurrencies, orders=500_000, rounds=3, memory=None, read_ahead_kb=128, seed=1, **settings):
    """Yields estimated and traced objects. The cache starts cold; `memory` also limits it, in MiB."""
    settings = {"shared_buffers": "16MB", "work_mem": "8MB", "jit": "off", **settings}
    with server_on_loop(2048, read_ahead_kb, **settings) as (loop, flags):
        psql(flags, SHOP.format(n=orders))
        queries = shop_queries(orders, rounds, seed)
        for concurrency in concurrencies:
            with memory_cgroup(memory or 8192) as group:
                restart_cold(flags, group.enter)
                with recording(folder / "t.fcr", loop):
                    run_queries(flags, queries, concurrency)
                cache = group.page_cache_bytes() if memory else 8 << 30
                restart_cold(flags)
            yield trace_and_estimate(folder, flags, "\n".join(queries), len(queries), concurrency, "--memory", cache)


def pgbench(folder, concurrencies, scale=30, transactions=10_000, read_ahead_kb=128, rate=None, **settings):
    """The same for pgbench's own transaction, on a new database each time, from a cold cache."""
    settings = {"shared_buffers": "32MB", "min_wal_size": "1GB", **settings}
    pace = ["--rate", rate] if rate else []
    for concurrency in concurrencies:
        with server_on_loop(3072, read_ahead_kb, **settings) as (loop, flags):
            # The WAL of loading is then reused, as a server that has run for a while reuses its own.
            run("pgbench", *flags, "--initialize", "--init-steps=dtGvp", "--scale", scale, "postgres")
            restart_cold(flags)
            with recording(folder / "t.fcr", loop):
                run("pgbench", *flags, *pace, "-n", "-c", concurrency, "-t", transactions // concurrency, "postgres")
            psql(flags, "SELECT pg_stat_reset()")  # So that the estimate learns nothing from the run.
            yield trace_and_estimate(folder, flags, PGBENCH, transactions, concurrency)
