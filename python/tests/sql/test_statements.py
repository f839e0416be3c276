import json
from datetime import date, datetime, timezone
from decimal import Decimal

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from adbc_driver_flightsql import dbapi

import qdrant_flight
from support import ROOT
from support.collection import dense

FILMS = pa.table(
    {
        "id": [1, 2, 3],
        "Title": pa.array(["Alien", "Brazil", "It's? --"]).dictionary_encode(),
        "year": pa.array([1979, 1985, None], pa.int16()),
        "seen": [date(2024, 1, 1), None, date(2024, 3, 1)],
        "vector": pa.array([[1, 0], [0, 1], [0.5, 0.5]], pa.list_(pa.float32())),
    }
)


@pytest.fixture
def films(write, missing):
    collection = missing()
    write(FILMS, collection, create_collection=True, distance="dot")
    return collection


@pytest.fixture
def run(cursor, films):
    def run(sql, *parameters):
        cursor.execute(sql.replace("FILMS", f'"{films.name}"'), parameters or None)
        return cursor.fetchall()

    return run


def test_a_cast_to_json_gives_an_object_or_is_refused(cursor, run, create):
    collection = create()
    values = """(1, '{"a": 9007199254740993}'::jsonb), (2, '"x"'::json), (3, 'null'::jsonb)"""
    cursor.executescript(f'insert into "{collection.name}" (id, meta) values {values}')
    assert [each.get("meta") for each in collection.payloads().values()] == [{"a": 2**53 + 1}, "x", None]
    for value, message in [("'{a'", "which it is not"), ("""'{"a": 1}'""", "Title")]:
        with pytest.raises(dbapi.Error, match=message):
            run(f"""insert into FILMS (id, "Title") values (9, {value}::jsonb)""")


@pytest.mark.parametrize(
    ("sql", "parameters", "rows"),
    [
        ("select title, YEAR from FILMS limit 1", (), [("Alien", 1979)]),
        ("SELECT f.id AS n FROM qdrant.public.FILMS f WHERE f.year>? LIMIT ?", (1980, 5), [(2,)]),
        ("select id from FILMS where Title = 'It''s? --' /* ? */ -- ?", (), [(3,)]),
        ("select id from FILMS where seen between $2 and $1", (date(2024, 2, 1), "2023-01-01"), [(1,)]),
        ("select id from FILMS where seen > date '2024-01-01';", (), [(3,)]),
        ("select id from FILMS where id = any(?)", ([1, 3, 9],), [(1,), (3,)]),
        ("select id from FILMS where title like 'B_a%' or title like '%!%' escape '!'", (), [(2,)]),
        ("select count(*) from FILMS", (), [(3,)]),
        ("select count(*) from FILMS where not year = 1979", (), [(1,)]),
        ("select 1 from FILMS where 1=0", (), []),
        ("select 1, 'a' from FILMS where id < 3", (), [(1, "a")] * 2),
        ("select 1", (), [(1,)]),
        ("select * from FILMS limit 0", (), []),
        ("select id, score from FILMS order by vector <=> ? limit 2", ([0.0, 1.0],), [(2, 1.0), (3, 0.5)]),
        ("select id from FILMS where year is not null order by vector<=>'[0, 1]' limit 2", (), [(2,), (1,)]),
        ("select id from FILMS order by vector <=> array[1, -.5] fetch first 1 row only", (), [(1,)]),
    ],
)
def test_select(sql, parameters, rows, run):
    assert run(sql, *parameters) == rows


def test_insert_stores_what_a_load_would(run, cursor, films):
    run(
        "insert into FILMS values (4, 'Dune', 2021, '2024-05-01', '[3, 4]'), (5, ?, null, default, ?)",
        "Up",
        [5, 6],
    )
    assert cursor.rowcount == 2
    cursor.executemany(
        f'insert into "{films.name}" (id, year) values (?, ?)', [(n, n) for n in range(10, 5010)]
    )
    assert cursor.rowcount == 5000
    run("insert into FILMS (id, year) values (1, 0), (18446744073709551615, 0) on conflict do nothing")

    payloads, vectors = films.payloads(), films.vectors()
    assert payloads[4] == {"Title": "Dune", "year": 2021, "seen": "2024-05-01"}
    assert payloads[5] == {"Title": "Up", "year": None, "seen": None}
    assert (vectors[4], vectors[5], payloads[5009]) == ({"": [3, 4]}, {"": [5, 6]}, {"year": 5009})
    assert (payloads[1]["year"], payloads[2**64 - 1]) == (1979, {"year": 0})


def test_insert_keeps_to_how_the_collection_was_loaded(cursor, write, missing):
    collection, noon = missing(), datetime(2024, 1, 1, 12, tzinfo=timezone.utc)
    table = pa.table(
        {
            "sku": ["a"],
            "shop": ["x"],
            "text": ["red hat"],
            "at": [noon],
            "price": [Decimal("1.234567890123456789")],
        }
    )
    options = {"id_field": "sku", "hash_ids": True, "shard_key_field": "shop", "text:words": "text"}
    write(table, collection, create_collection=True, text_model="qdrant/bm25", **options)
    values = "('a', 'x', 'big blue shoe', '2024-01-01 14:00+02', 1.234567890123456789)"
    cursor.execute(f'insert into "{collection.name}" (sku, shop, text, at, price) values {values}')

    (point,) = collection.points().values()
    assert point.payload == {
        **{"sku": "a", "shop": "x", "text": "big blue shoe"},
        **{"at": "2024-01-01T12:00:00.000000Z", "price": "1.234567890123456789"},
    }
    assert len(point.vector["words"].indices) == 3


def test_insert_gives_an_empty_collection_its_first_keys(cursor, create):
    collection = create(dense(1))
    cursor.execute(f"insert into \"{collection.name}\" (id, vector, a, b) values (1, '[2]', 'x', 1.5)")
    assert (collection.payloads(), collection.vectors()) == ({1: {"a": "x", "b": 1.5}}, {1: {"": [2]}})


def test_delete(run, cursor, films):
    run("delete from FILMS where year <> ?", 1979)
    assert (cursor.rowcount, list(films.points())) == (1, [1, 3])
    cursor.executemany(f'delete from "{films.name}" where id = ?', [(1,), (9,)])
    assert (cursor.rowcount, list(films.points())) == (1, [3])
    cursor.executescript(f'delete from "{films.name}"')
    assert films.count() == 0


def test_delete_spares_the_same_id_under_another_key(cursor, create):
    collection = create(shard_keys=["1", 1])
    collection.put({7: {"n": 1}}, shard_key_selector="1").put({7: {"n": 2}}, shard_key_selector=1)
    cursor.execute(f'delete from "{collection.name}" where n = 2')
    assert [collection.count(shard_key_selector=key) for key in ("1", 1)] == [1, 0]


def test_drop_table(run, cursor, films, write):
    cursor.execute(f'drop table "{films.alias("other").name}"')
    assert (films.aliases(), films.count()) == ({}, 3)
    run("drop table FILMS")
    assert films.family() == []
    run("drop table if exists FILMS")
    with pytest.raises(dbapi.Error, match="does not exist"):
        run("drop table FILMS")

    write(FILMS, films, create_collection=True, mode="overwrite")
    run("drop table FILMS")
    assert (films.family(), films.aliases()) == ([], {})


def test_options_that_narrow_a_connection_hold_for_drop_table_too(connect, films):
    connect(dry_run="true").execute(f'drop table "{films.name}"').close()
    with (
        pytest.raises(dbapi.Error, match="DROP TABLE takes every point"),
        connect(filter="{}").cursor() as cursor,
    ):
        cursor.execute(f'drop table "{films.name}"')
    assert films.count() == 3


def test_a_name_is_neither_folded_nor_cut(cursor, missing):
    short, long = missing(), missing()
    short.name = short.name.replace("-", "_").ljust(63, "x")
    long.name = short.name + "Y"
    short.create(), long.create()
    cursor.execute(f"drop table {long.name}")
    assert short.family() == [short.name]


@pytest.mark.parametrize(
    "sql",
    [
        "select distinct year from FILMS",
        "select year, count(*) from FILMS group by year",
        "select count(year) from FILMS",
        "select count(*) filter (where id = 1) from FILMS",
        "select max(year) from FILMS",
        "select * from FILMS a join FILMS b using (id)",
        "select * from FILMS union select * from FILMS",
        "select * from FILMS order by year limit 1",
        "select * from FILMS order by vector <=> '[1, 0]' desc limit 1",
        "select * from FILMS order by vector <=> '[1, 0]' limit all",
        "delete from FILMS where seen < cast('2024-01-01 12:00' as date)",
        "select * from FILMS limit 1 offset 1",
        "select * from FILMS where year + 1 = 2",
        "select * from FILMS where year = id",
        "select * from FILMS where year = 1979.4::int",
        "delete from FILMS where id in (select 1)",
        "delete from FILMS where title ilike 'a%'",
        "with t as (select 1) delete from FILMS",
        "delete from FILMS returning id",
        "insert into FILMS select * from FILMS",
        "insert into FILMS (id) values (1) on conflict (id) do update set year = 1",
        "update FILMS set year = 1",
        "create table t (a int)",
    ],
)
def test_other_sql_is_refused_with_the_way_to_do_it(sql, run, films):
    with pytest.raises(dbapi.Error, match=r"no SQL engine.*DuckDB.*qdrant_flight\.read.*Spark"):
        run(sql)
    assert films.count() == 3


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("selec 1", 'syntax error at or near "selec"'),
        ("select 'open", "cannot be parsed"),
        ("delete from Data where data = 1", "has both Data and data"),
        ("select score from FILMS", 'no column "score"'),
        ("select yeer from FILMS", 'Did you mean "year"'),
        ("select * from other.FILMS", 'no catalog or schema "other"'),
        ("select * from FILMS where id = ?", "takes 1 parameter, but got 0"),
        ("select * from FILMS where id = $999999999", "Number them from"),
        ("select * from FILMS limit -1", "expected a whole number"),
        ("select id from FILMS order by year <=> '[1]' limit 1", "is not a vector"),
        ("select id from FILMS order by vector <=> 'x' limit 1", "expected a vector"),
        (
            "insert into FILMS (id, year) values (9, 70000)",
            'Row 0, column "year": found 70000, expected int16',
        ),
        ("insert into FILMS (id, vector) values (9, '[1]')", "expected 2"),
        ("insert into FILMS values (9)", "1 value for 5 columns"),
        ("delete from FILMS; drop table FILMS", "Found 2 statements"),
        pytest.param("delete from FILMS where " + "not " * 100 + "true", "nested more than 64", id="deep"),
        pytest.param("select " + "1+" * 100_000 + "1", "cannot be parsed|no SQL engine", id="deeper"),
        pytest.param("select " + " " * 300_000 + "1", "past the limit of 256 KiB", id="long"),
    ],
)
def test_a_wrong_statement_gets_a_clear_error(sql, message, run):
    with pytest.raises(dbapi.Error, match=message):
        run(sql)
    assert run("select count(*) from FILMS") == [(3,)]


def test_the_catalog_lists_collections_and_aliases(connect, films, write):
    write(FILMS, films, mode="overwrite")
    connection, alias = connect(), films.alias("other")
    (catalog,) = connection.adbc_get_objects(table_name_filter=films.name + "%").read_all().to_pylist()
    (schema,) = catalog["catalog_db_schemas"]
    assert (catalog["catalog_name"], schema["db_schema_name"]) == ("qdrant", "public")
    assert (connection.adbc_current_catalog, connection.adbc_current_db_schema) == ("qdrant", "public")
    assert {
        table["table_name"]: [column["column_name"] for column in table["table_columns"]]
        for table in schema["db_schema_tables"]
    } == dict.fromkeys([films.name, alias.name], FILMS.column_names)

    plain = FILMS.schema.set(1, pa.field("Title", pa.string()))
    assert connection.adbc_get_table_schema(films.name) == plain
    with connection.cursor() as cursor:
        assert cursor.adbc_execute_schema(f'select * from "{alias.name}"') == plain
    assert connection.adbc_get_table_types() == ["TABLE"]
    connection.adbc_current_catalog = "qdrant"
    with pytest.raises(dbapi.Error, match="invalid value"):
        connection.adbc_current_catalog = "other"

    info = connection.adbc_get_info()
    assert info["vendor_name"] == "qdrant-flight"
    assert info["vendor_version"] == json.loads((ROOT / "package.json").read_text())["version"]
    assert info["vendor_version"] == qdrant_flight.__version__


@pytest.mark.filterwarnings("ignore:pandas only supports")
def test_pandas_polars_and_duckdb_read_through_it(connect, cursor, films):
    sql = f'select title, vector from "{films.name}" where year < 2000'
    assert pd.read_sql(sql, connect())["Title"].tolist() == ["Alien", "Brazil"]
    assert pl.read_database(sql, connect())["vector"].to_list() == [[1, 0], [0, 1]]
    cursor.execute(sql)
    assert duckdb.from_arrow(cursor.fetch_record_batch()).aggregate("max(Title)").fetchall() == [("Brazil",)]


def test_wide_vectors_come_in_partitions_within_adbcs_default_limit(connect, write, missing):
    collection = missing()
    table = pa.table({"id": range(3000), "v": pa.array([[0.5] * 1536] * 3000, pa.list_(pa.float32()))})
    write(table, collection, create_collection=True, distance="dot")
    with connect(partitions="3").cursor() as cursor:
        cursor.execute(f'select * from "{collection.name}"')
        assert cursor.fetch_arrow_table().sort_by("id").equals(table)
