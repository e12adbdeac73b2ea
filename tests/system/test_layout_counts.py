"""`flashcast layout estimate` against what PostgreSQL itself counts, where a plan alone would mislead."""

import json

import pytest

from applications import postgres, scratch_file_system
from databases import connection, figures, psql
from harness import FLASHCAST, needs_root, run, wait_for

pytestmark = needs_root
CLINIC = """
CREATE EXTENSION pg_stat_statements;
CREATE DOMAIN ward AS int NOT NULL;
CREATE TABLE visits (id int PRIMARY KEY, patient int, seen timestamptz, ward ward, fee numeric, note text);
INSERT INTO visits SELECT n, n * 104729::bigint % 15000, timestamptz '2026-07-01' - n * interval '2 min', n % 9,
  n % 300, repeat('v', 120) FROM generate_series(1, 120000) n;
CREATE INDEX ON visits (patient);
CREATE INDEX ON visits (seen);
CREATE TABLE readings (sensor int, day int, value text) PARTITION BY RANGE (day);
SELECT format('CREATE TABLE readings_%s PARTITION OF readings FOR VALUES FROM (%s) TO (%s)', n, 100 * n, 100 * n + 100)
  FROM generate_series(0, 9) n \\gexec
INSERT INTO readings SELECT n % 70, n / 70, repeat('r', 220) FROM generate_series(0, 69999) n;
CREATE INDEX ON readings (day);
CREATE TABLE scans (id int PRIMARY KEY, title text, image text);
ALTER TABLE scans ALTER image SET STORAGE EXTERNAL;
INSERT INTO scans SELECT n, 'scan ' || n, repeat(md5(n::text), 1500) FROM generate_series(1, 800) n;
CREATE TABLE letters (id int PRIMARY KEY, state varchar(8), sent boolean, head jsonb, body text);
INSERT INTO letters SELECT n, CASE WHEN n % 4001 = 0 THEN 'open' ELSE 'done' END, n % 5003 > 0,
  jsonb_build_object('to', md5(n::text), 'from', n % 50), repeat('l', 99) || n FROM generate_series(1, 40000) n;
CREATE UNIQUE INDEX by_address ON letters ((head ->> 'to'));
CREATE INDEX by_ending ON letters (right(body, 5));
CREATE INDEX still_open ON letters (id) WHERE state IN ('open', 'held');
CREATE UNIQUE INDEX only_once ON letters (body) WHERE state = 'new';
CREATE INDEX unsent ON letters (id) WHERE sent = false;
CREATE FUNCTION takings() RETURNS numeric LANGUAGE plpgsql AS $$BEGIN RETURN (SELECT sum(fee) FROM visits); END$$;
VACUUM FREEZE ANALYZE;
"""
COUNTED = """SELECT sum(shared_blks_hit + shared_blks_read) / sum(calls) FROM pg_stat_statements
  WHERE query NOT LIKE '%pg_stat_statements%'"""


@pytest.fixture(scope="module")
def server():
    settings = {"shared_buffers": "1MB", "shared_preload_libraries": "pg_stat_statements", "jit": "off"}
    settings |= {"autovacuum": "off", "max_parallel_workers_per_gather": 0, "default_statistics_target": 400}
    with scratch_file_system(512) as (_, point), postgres(point, **settings) as flags:
        psql(flags, CLINIC)
        yield flags


def counted_pages(server, statement):
    """For a call, once the session has read what it needs of the catalog. Its changes are undone."""
    script = f"BEGIN; {statement}; ROLLBACK;"
    psql(server, f"{script} SELECT pg_stat_statements_reset(); {script * 3}")
    return float(psql(server, COUNTED + " AND query !~ '^(BEGIN|ROLLBACK)'"))


def estimate(server, *flags, **options):
    command = [FLASHCAST, "layout", "estimate", *connection(server), "--throughput", 1, *flags]
    return json.loads(run(*command, **options).stdout)


def one_cold_call(server, *source, **options):
    """The description, and the pages that the simulation reads of each object."""
    description = estimate(server, *source, "--duration", "1s", "--cold", "--read-ahead", "8KiB", **options)
    read = {o["name"]: figures(o)[0] * figures(o)[1] / 8192 for o in description["objects"]}
    return description["about"], {name: pages for name, pages in read.items() if pages > 0}


@pytest.mark.parametrize(
    "statement",
    [
        "SELECT * FROM visits ORDER BY seen DESC LIMIT 10",
        "SELECT * FROM visits ORDER BY seen DESC LIMIT 60000",
        "SELECT * FROM visits WHERE seen > timestamptz '2026-07-01' - interval '1 hour'",
        "SELECT * FROM visits WHERE patient > 14990",
        "SELECT sum(fee) FROM visits WHERE patient BETWEEN 10 AND 14000",
        "SELECT max(value) FROM readings WHERE day >= 200 AND day < 700",
        "SELECT count(*) FROM readings WHERE day >= 100 AND day < 900 AND sensor > 0",
        "SELECT * FROM readings WHERE day = 555",
        "SELECT * FROM visits WHERE id = ANY ('{1, 5000, 20000, 35000, 60000, 90000}')",
        "SELECT b.note FROM visits a JOIN visits b ON b.id = a.patient * 7 WHERE a.seen > '2026-06-30 20:00'",
        "SELECT md5(image) FROM scans WHERE title LIKE 'scan 1_'",
    ],
)
def test_a_statement_of_pg_stat_statements_uses_the_pages_that_were_counted(server, statement):
    counted = counted_pages(server, statement)
    about, read = one_cold_call(server, "--pg-stat-statements")
    # An index's upper pages are counted at every look-up, and read once.
    share = 0.25 if "JOIN" in statement else 0.5
    assert share * counted <= sum(read.values()) <= 2 * counted, read
    (listed,) = about["pages_per_transaction"]
    assert listed["measured"] == pytest.approx(counted) and listed["simulated"] == pytest.approx(counted, rel=0.35)
    assert about["warnings"] == []


def test_a_range_covers_as_many_partitions_as_its_pages_say(server):
    counted_pages(server, "SELECT max(value) FROM readings WHERE day >= 200 AND day < 700")
    _, read = one_cold_call(server, "--pg-stat-statements")
    assert len([name for name in read if not name.endswith("_idx")]) in (4, 5)


@pytest.mark.parametrize(
    "statement",
    [
        "SELECT count(1) FROM visits WHERE patient = 5",
        "SELECT json_build_object('a', fee, 'b', 2, 'c', note) FROM visits WHERE patient = 5",
        "SELECT date_trunc('day', seen), count(1) FROM visits WHERE patient = 5 GROUP BY date_trunc('day', seen)",
        "SELECT DISTINCT patient % 7 FROM visits WHERE patient < 5 ORDER BY patient % 7",
        "SELECT sum(CASE WHEN fee > 5 THEN 1 ELSE 0 END), concat('é', 'b') FROM visits WHERE patient = 2 + 3",
        "SELECT * FROM visits WHERE patient = 5 AND seen > now() - '400 days'::interval - interval '1' day",
        "SELECT * FROM visits WHERE patient = 5 AND seen < timestamp with time zone '2027-01-01' AND 1 = 1",
        "SELECT v.* FROM generate_series(1, 3) n, visits v WHERE patient = 5 AND note <> 'x' AND 'a' IS NOT NULL",
        "SELECT pg_column_size(note) AS pg_size FROM visits WHERE patient = 5",
        "INSERT INTO visits (id, ward) VALUES (0, 3)",
        "VALUES ((SELECT fee FROM visits WHERE id = 5))",
        "UPDATE visits SET ward = 2 WHERE patient = 5",
    ],
)
def test_whatever_the_server_ran_counts(server, statement):
    counted_pages(server, statement)
    about, read = one_cold_call(server, "--pg-stat-statements")
    assert any(name.startswith("public.visits") for name in read) and len(about["pages_per_transaction"]) == 1
    assert not [warning for warning in about["warnings"] if "left out" in warning]


@pytest.mark.parametrize(
    "statement",
    [
        "SELECT body FROM letters l WHERE l.head->>'to' = md5('777')",
        "SELECT body FROM letters WHERE head->>'from' = '7'",
        "SELECT head->>'from' FROM letters WHERE RIGHT(body, 5) = '12345'",
        "SELECT body FROM letters WHERE state IN ('open', 'held')",
        "SELECT body FROM letters WHERE state IN ('done', 'held')",
        "SELECT body FROM letters WHERE sent = false",
    ],
)
def test_an_index_that_needs_a_constant_is_used_where_the_server_used_it(server, statement):
    plan = psql(server, f"EXPLAIN {statement}")
    counted = counted_pages(server, statement)
    about, read = one_cold_call(server, "--pg-stat-statements")
    indexes = ("by_address", "by_ending", "still_open", "unsent")
    assert [f"public.{name}" in read for name in indexes] == [name in plan for name in indexes]
    assert 0.5 * counted <= sum(read.values()) <= 2 * counted and about["warnings"] == []


@pytest.mark.parametrize(
    "statement",
    [
        "COPY visits TO '/dev/null'",
        "copy public.scans (id, title) to '/dev/null' with (format csv)",
        "COPY (SELECT note FROM visits WHERE id < (9000)) TO '/dev/null'",
    ],
)
def test_a_copy_reads_as_its_query_does(server, statement):
    counted = counted_pages(server, statement)
    for source in ("--pg-stat-statements", "-"):
        about, read = one_cold_call(server, source, input=statement)
        assert sum(read.values()) == pytest.approx(counted, rel=0.2) and about["warnings"] == []


def test_an_index_that_needs_a_constant_is_used_under_a_limit_too(server):
    statement = "SELECT body FROM letters WHERE right(body, 5) = '20000' ORDER BY id LIMIT 1"
    assert "by_ending" in psql(server, f"EXPLAIN {statement}")
    counted_pages(server, statement)
    wait_for(lambda: set(one_cold_call(server, "--pg-stat-statements")[1]) == {"public.by_ending", "public.letters"})


@pytest.mark.parametrize(
    "table, load",
    [
        ("AS SELECT generate_series(1, 9000)::bigint n", "COPY loaded FROM PROGRAM 'seq 45000'"),
        ("(n text)", "COPY loaded FROM PROGRAM 'seq -f %0900g 1500'"),
        ("(n text)", "INSERT INTO loaded SELECT repeat('x', 700) FROM generate_series(1, 2000)"),
        (
            "AS SELECT n, n % 100 = 0 AS rare FROM generate_series(1, 20000) n; "
            "CREATE INDEX ON loaded (n) WHERE rare; CREATE INDEX ON loaded (n) WHERE n < 0",
            "INSERT INTO loaded SELECT n, false FROM generate_series(1, 20000) n",
        ),
    ],
)
def test_a_load_writes_the_pages_and_the_wal_that_the_server_did(server, table, load):
    size = "SELECT pg_relation_size('loaded')"
    psql(server, f"DROP TABLE IF EXISTS loaded; CREATE TABLE loaded {table}; ANALYZE loaded")
    before = int(psql(server, size))
    psql(server, f"SELECT pg_stat_statements_reset(); {load}")
    grown = int(psql(server, size)) - before
    logged = float(psql(server, "SELECT max(wal_bytes) FROM pg_stat_statements"))
    if before == 0:
        psql(server, "TRUNCATE loaded")
    description = estimate(server, "--pg-stat-statements", "--duration", "200s")
    written = {
        each["name"]: each["write_rate"] * each["write_size"] / (1 + each["gap_seconds"] / each["burst_seconds"])
        for each in description["objects"]
        if each.get("write_rate")
    }
    assert (written["public.loaded"], written["wal"]) == pytest.approx((grown, logged), rel=0.4)
    assert any("partial index" in line for line in description["about"]["warnings"]) == ("INDEX" in table)


@pytest.mark.parametrize(
    "statement",
    [
        "PREPARE p (int) AS SELECT * FROM letters WHERE id = $1; EXECUTE p (5); DEALLOCATE p",
        "INSERT INTO letters (id, state) VALUES (0, 'new') ON CONFLICT (body) WHERE state = 'new' DO NOTHING",
    ],
)
def test_a_statement_that_does_not_plan_as_it_is_listed_still_counts(server, statement):
    counted_pages(server, statement)
    about, read = one_cold_call(server, "--pg-stat-statements")
    assert "public.letters_pkey" in read and not [warning for warning in about["warnings"] if "left out" in warning]


def test_a_cursor_reads_what_its_fetches_were_counted_for(server):
    counted_pages(server, "DECLARE c CURSOR FOR TABLE visits; MOVE 30000 c; FETCH 9 FROM c")
    pages = "SELECT sum(shared_blks_hit + shared_blks_read) / 3 FROM pg_stat_statements WHERE query ~ '^(MOVE|FETCH)'"
    fetched = float(psql(server, pages))
    about, read = one_cold_call(server, "--pg-stat-statements")
    assert fetched > 50 and read["public.visits"] == pytest.approx(fetched, rel=0.15)
    assert not [warning for warning in about["warnings"] if "left out" in warning]


def test_an_upsert_that_inserts_nothing_still_finds_its_keys(server):
    keys = ", ".join(f"({5000 * n}, 1)" for n in range(1, 21))
    counted = counted_pages(server, f"INSERT INTO visits (id, ward) VALUES {keys} ON CONFLICT DO NOTHING")
    about, read = one_cold_call(server, "--pg-stat-statements")
    assert set(read) == {"public.visits", "public.visits_pkey"} and about["warnings"] == []
    assert read["public.visits"] == pytest.approx(20, abs=2)
    assert about["pages_per_transaction"][0]["simulated"] == pytest.approx(counted, rel=0.35)


def test_the_rows_that_were_changed_are_the_rows_that_are_logged(server):
    def wal_bytes(hours):
        counted_pages(server, f"UPDATE visits SET fee = 0 WHERE seen > date '2026-07-01' - interval '{hours} h'")
        return one_cold_call(server, "--pg-stat-statements")[1]["wal"] * 8192

    # Thirty rows an hour, each with a new version of 170 bytes and three entries, and the pages' first images.
    assert 30 * 170 < wal_bytes(1) < 30 * 170 + 45 * 8192
    assert wal_bytes(100) > 3000 * 170


def test_pages_that_no_plan_explains_are_warned_of(server):
    counted_pages(server, "SELECT takings()")
    call, warning = sorted(one_cold_call(server, "--pg-stat-statements")[0]["warnings"], key=lambda w: "remains" in w)
    assert "it calls the function 'takings'" in call
    assert "takings" in warning and "The difference remains" in warning


@pytest.mark.parametrize(
    "statement",
    [
        "SELECT md5(image) FROM scans",
        "SELECT * FROM scans WHERE id < 100",
        "SELECT id FROM scans WHERE image LIKE '%xyz%'",
        "SELECT max(length(image)) FROM scans WHERE id BETWEEN 100 AND 300",
        "SELECT image FROM scans ORDER BY title LIMIT 20",
        "SELECT count(image), max(title) FROM scans WHERE image IS NOT NULL",
        "SELECT * FROM visits WHERE id IN (3, 9000, 21000, 33000, 45000, 57000, 69000, 81000, 93000, 110000)",
        "SELECT max(r.value) FROM visits v JOIN readings r ON r.day = v.patient / 16 WHERE v.id < 12",
    ],
)
def test_toast_lists_and_partitions_from_a_file(server, statement):
    counted = counted_pages(server, statement)
    about, read = one_cold_call(server, "-", input=statement)
    assert about["pages_per_transaction"][0]["simulated"] == pytest.approx(counted, rel=0.4)
    assert 0.4 * counted <= sum(read.values()) <= 1.5 * counted
    assert any("TOAST" in warning for warning in about["warnings"]) == ("scans" in statement and counted > 50)


def test_keys_that_follow_each_other_are_one_range(server):
    _, read = one_cold_call(server, "-", input="SELECT * FROM visits WHERE id IN (1, 2, 3, 4, 5, 6, 7, 8, 9, 10)")
    assert sum(read.values()) < 7


def test_a_parameter_prunes_only_its_own_partitions(server):
    statement = """SELECT (SELECT max(value) FROM readings WHERE day = $1),
      (SELECT max(value) FROM readings WHERE day >= 700), max(value)
      FROM (TABLE readings_0 UNION ALL TABLE readings_1) two"""
    counted = counted_pages(server, statement.replace("$1", "5"))
    about, _ = one_cold_call(server, "-", input=statement)
    assert about["pages_per_transaction"][0]["simulated"] == pytest.approx(counted, rel=0.05)


def test_a_guess_at_a_parameter_of_a_file_is_warned_of(server):
    about, _ = one_cold_call(server, "-", input="SELECT * FROM visits WHERE seen > $1 ORDER BY seen LIMIT $2")
    assert [word in " ".join(about["warnings"]) for word in ("its LIMIT", "bounds a range")] == [True, True]
    assert "starts empty" in about["assumptions"][0]


def test_a_warm_cache_holds_what_it_has_room_for_however_short_the_run(server):
    def reads(memory):
        flags = ["-", "--memory", memory, "--read-ahead", "8KiB", "--duration", "600s"]
        objects = estimate(server, *flags, input="SELECT * FROM visits WHERE id = $1")["objects"]
        return sum(figures(each)[1] for each in objects)

    pages = int(psql(server, "SELECT pg_relation_size('visits') / 8192"))
    index = int(psql(server, "SELECT pg_relation_size('visits_pkey') / 8192"))
    assert reads("64GiB") == 0
    # With the index in memory and half of the table, half of the look-ups read a page.
    assert reads((index + pages // 2) * 8192) == pytest.approx(0.5, abs=0.08)


@pytest.mark.parametrize(
    "statement",
    [
        "WITH m AS (DELETE FROM visits WHERE id < 400 RETURNING *) INSERT INTO readings SELECT 1, 5, note FROM m",
        "DELETE FROM visits WHERE id IN (SELECT id FROM visits WHERE seen < '2026-04-01' ORDER BY seen LIMIT 300)",
    ],
)
def test_a_batch_of_changes_is_not_taken_for_a_pass_over_the_table(server, statement):
    counted = counted_pages(server, statement)
    about, read = one_cold_call(server, "--pg-stat-statements")
    assert 0.5 * counted < about["pages_per_transaction"][0]["simulated"] < 2 * counted
    assert 0 < read["public.visits"] < 0.5 * int(psql(server, "SELECT relpages FROM pg_class WHERE relname = 'visits'"))
    psql(server, "VACUUM FREEZE ANALYZE visits, readings")


def test_exists_stops_at_its_first_row(server):
    statement = "SELECT EXISTS (SELECT 1 FROM visits WHERE fee >= 0)"
    about, _ = one_cold_call(server, "-", input=statement)
    assert about["pages_per_transaction"][0]["simulated"] <= 2 * counted_pages(server, statement)


@pytest.mark.parametrize(
    "statement, warning",
    [
        ("SELECT * FROM visits ORDER BY id LIMIT 20 OFFSET $1", "OFFSET"),
        ("SELECT * FROM visits WHERE id = ANY($1)", "list of keys"),
        ("WITH RECURSIVE t AS (SELECT 1 n UNION SELECT patient FROM t JOIN visits ON id = n) TABLE t", "recursion"),
        ("DELETE FROM scans WHERE id < 100", "TOAST"),
        ("INSERT INTO scans VALUES (0, '', '')", "TOAST"),
    ],
)
def test_what_a_file_leaves_to_a_guess_is_warned_of(server, statement, warning):
    about, _ = one_cold_call(server, "-", input=statement)
    assert any(warning in line for line in about["warnings"])


def test_a_range_update_moves_its_rows_and_so_writes_to_a_scattered_index(server):
    psql(server, "VACUUM FULL visits; VACUUM FREEZE ANALYZE visits")  # No page has room for a new version.
    _, read = one_cold_call(server, "-", input="UPDATE visits SET fee = 1 WHERE id BETWEEN 1000 AND 3000")
    pages = int(psql(server, "SELECT relpages FROM pg_class WHERE relname = 'visits_patient_idx'"))
    assert read["public.visits_patient_idx"] > 0.8 * pages  # 2,000 keys at random miss few of them.
