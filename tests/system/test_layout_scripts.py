"""pgbench's scripts, and what a plan cannot show, against a real PostgreSQL and pgbench."""

import json

import pytest

from applications import postgres, scratch_file_system
from databases import connection, figures, psql
from harness import FLASHCAST, needs_root, run

pytestmark = needs_root
SCHEMA = """
CREATE TABLE stock1 (id int PRIMARY KEY, since date, n smallint, note text);
INSERT INTO stock1 SELECT g, date '2025-01-01' + g % 300, 2, repeat('n', 200) FROM generate_series(1, 40000) g;
CREATE TABLE moves (id int, item int REFERENCES stock1);
CREATE TABLE parts (id int PRIMARY KEY, n int) PARTITION BY HASH (id);
CREATE TABLE parts0 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE parts1 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO parts SELECT g, 0 FROM generate_series(1, 20000) g;
CREATE FUNCTION "Take"(which int) RETURNS int LANGUAGE plpgsql
  AS 'BEGIN UPDATE stock1 SET n = 0 WHERE id = which; RETURN 1; END';
CREATE FUNCTION twice(x int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN 2 * x; END';
CREATE VIEW taking AS SELECT "Take"(1);
CREATE PROCEDURE restock() LANGUAGE sql AS 'UPDATE stock1 SET n = 9';
CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO moves VALUES (1, 1); RETURN NULL; END';
CREATE TRIGGER audited AFTER UPDATE OF since ON stock1 FOR EACH ROW EXECUTE FUNCTION audit();
VACUUM ANALYZE;
"""
ID = "\\set id random(1, 40000 * :scale)\n"
UPDATE = "UPDATE stock1 SET n = 2 WHERE id = :id"


@pytest.fixture(scope="module")
def server():
    with scratch_file_system(256) as (_, point), postgres(point, autovacuum="off", shared_buffers="32MB") as flags:
        for statement in SCHEMA.strip().split(";\n"):
            psql(flags, statement)
        yield flags


def estimate(server, script, *flags, throughput=50, duration="1min"):
    """The objects by name, and the warnings."""
    command = ("layout", "estimate", "-", *connection(server), "--throughput", throughput, "--duration", duration)
    description = json.loads(run(FLASHCAST, *command, *flags, input=script).stdout)
    return {each["name"]: each for each in description["objects"]}, description["about"]["warnings"]


def pages_read_once(server, script):
    objects, _ = estimate(server, script, "--cold", "--read-ahead", "8KiB", throughput=1, duration="1s")
    return {name: figures(each)[0] * figures(each)[1] / 8192 for name, each in objects.items() if each["read_rate"]}


@pytest.mark.parametrize(
    "script",
    [
        f"{ID}SELECT n FROM stock1 WHERE id = :id \\gset\n{UPDATE} AND n = :n;\nSELECT 1;\n",
        f"{ID}BEGIN;\nSAVEPOINT a;\n{UPDATE};\nROLLBACK TO a;\n{UPDATE};\nRELEASE a;\nEND;\n",
        f"{ID}{UPDATE};\nBEGIN;\n{UPDATE};\nCOMMIT AND CHAIN;\n{UPDATE};\nCOMMIT;\n",
        f"{ID}{UPDATE} \\; {UPDATE};\n\\sleep 0 ms\n",
        f"{ID}\\set k random(1, 100)\n\\if :k <= 20\n{UPDATE};\n{UPDATE};\n\\elif :k % 2 = 0\n{UPDATE};\n\\endif\n",
        f"{ID}\\set t 1\n\\set d random(2, 9)\n\\set x int(greatest(-1.5, :d / 2))\n"
        "UPDATE stock:t SET note = repeat('x', :d) || ':id', n = (ARRAY[:x, :d])[1]"
        " WHERE id = :id AND since + :d > now() - interval ':d years' - interval '90 years';\n",
    ],
)
def test_a_run_of_a_script_commits_as_often_as_under_pgbench(server, folder, script):
    (folder / "script.sql").write_text(script)
    before = int(psql(server, "SELECT txid_current()"))
    run("pgbench", *server, "-n", "-t", 400, "--random-seed", 1, "-f", folder / "script.sql", "postgres")
    # Each transaction that writes takes an ID. So does a savepoint.
    commits = 1 if "SAVEPOINT" in script else (int(psql(server, "SELECT txid_current()")) - before - 1) / 400
    objects, warnings = estimate(server, script)
    assert figures(objects["wal"])[1] == pytest.approx(50 * commits, rel=0.12) and warnings == []


def test_a_random_key_reaches_every_partition_and_a_limit_has_its_value(server):
    objects, _ = estimate(server, "\\set id random(1, 20000)\nSELECT n FROM parts WHERE id = :id;\n", "--cold")
    assert objects["public.parts0"]["read_rate"] > 0 and objects["public.parts1"]["read_rate"] > 0
    pages = int(psql(server, "SELECT pg_relation_size('stock1') / 8192"))
    read = pages_read_once(server, "\\set n 40000 / 2\nSELECT * FROM stock1 LIMIT :n;\n")
    assert read["public.stock1"] == pytest.approx(pages / 2, rel=0.1)


@pytest.mark.parametrize(
    "statement, name",
    [
        ('SELECT id FROM stock1 WHERE id = 3 AND "Take"(twice(id)) > 0', "function '\"Take\"'"),
        ("TABLE taking", "function '\"Take\"'"),
        ("CALL restock()", "procedure 'restock'"),
        ("DO 'BEGIN PERFORM 1; END'", "a block of code"),
        ("UPDATE stock1 SET (n, since) = (1, now()) WHERE id = 3", "trigger function 'audit'"),
        ("INSERT INTO moves VALUES (1, 2)", "foreign key 'moves_item_fkey'"),
    ],
)
def test_io_that_no_plan_shows_is_named_with_its_line(server, statement, name):
    _, warnings = estimate(server, f"UPDATE stock1 SET n = twice(1) WHERE id = 5;\n\n{statement};\n", duration="1s")
    (warning,) = [each for each in warnings if "no plan shows" in each]
    assert "line 3" in warning and name in warning


def test_an_upsert_updates_and_a_cursor_reads_as_far_as_it_is_fetched(server):
    upsert = "INSERT INTO stock1 (id) VALUES (7) ON CONFLICT (id) DO UPDATE SET n = 3"
    rates = [
        figures(estimate(server, text, "--cold", duration="5s")[0]["public.stock1"])[1]
        for text in (upsert, "UPDATE stock1 SET n = 3 WHERE id = 7")
    ]
    assert rates[0] == pytest.approx(rates[1], rel=0.25) and rates[1] > 10
    pages = int(psql(server, "SELECT pg_relation_size('stock1') / 8192"))
    cursor = "BEGIN; DECLARE c CURSOR FOR SELECT * FROM stock1; {} CLOSE c; COMMIT;"
    for fetches, share in (("FETCH 4000 c; MOVE FORWARD 6000 IN c;", 0.25), ("FETCH ALL FROM c;", 1)):
        assert pages_read_once(server, cursor.format(fetches))["public.stock1"] == pytest.approx(share * pages, rel=0.1)
