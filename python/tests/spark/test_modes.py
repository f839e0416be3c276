"""Creation, overwrites, updates, tenants and bad rows, through both of Spark's ways to write."""

import pytest
from pyspark.sql import functions as F

import qdrant_flight.spark
from support.collection import dense

OLD = {1: {"label": "old"}, 2: {"label": "old"}}
NEW = {2: {"label": "new"}, 3: {"label": "new"}}


@pytest.fixture(params=["format", "spark.write"])
def load(request, save, qdrant):
    def through_function(df, collection, **options):
        where = {"qdrant_url": qdrant.url, "collection_name": collection.name}
        return qdrant_flight.spark.write(df, **where | options)

    return save if request.param == "format" else through_function


@pytest.fixture
def new_rows(spark):
    return spark.range(2, 4, 1, 2).withColumn("label", F.lit("new"))


def test_append_ignore_and_overwrite(load, new_rows, create):
    for options, expected in [
        ({}, OLD | NEW),
        ({"on_conflict": "ignore"}, NEW | OLD),
        ({"mode": "overwrite"}, NEW),
    ]:
        collection = create().put(OLD)
        load(new_rows, collection, **options)
        assert collection.payloads() == expected

    load(new_rows.where("id > 99"), collection, mode="overwrite")
    assert (collection.count(), collection.threshold(), len(collection.family())) == (0, 10_000, 1)


def test_a_failed_overwrite_leaves_the_old_points(load, spark, create):
    collection = create().put(OLD)
    one_bad_in_each = spark.range(0, 4, 1, 2).selectExpr("if(id % 2 = 0, id, -id) as id")
    for options, cause in [
        ({}, "Bad row 1"),
        ({"on_error": "skip", "max_rejected": 1}, "The job rejected 2 rows, and max_rejected is 1."),
    ]:
        with pytest.raises(Exception, match=cause):
            load(one_bad_in_each, collection, mode="overwrite", **options)
        assert (collection.payloads(), collection.family()) == (OLD, [collection.name])


def test_four_partitions_create_the_collection_and_its_keys_once(load, spark, missing):
    collection = missing()
    df = spark.range(0, 8, 1, 4).selectExpr(
        "id", "array(float(id), 1F) as v", "if(id < 3, 'a', 'b') as tenant"
    )
    with pytest.raises(Exception, match="Create it first, or set create_collection=true"):
        load(df, collection)
    load(
        df,
        collection,
        create_collection=True,
        distance="dot",
        shard_key_field="tenant",
        payload_indexes='{"tenant": "keyword"}',
    )
    assert collection.vectors() == {id_: {"": [id_, 1.0]} for id_ in range(8)}
    assert [list(collection.payloads(shard_key_selector=key)) for key in "ab"] == [[0, 1, 2], [3, 4, 5, 6, 7]]
    assert (collection.threshold(), list(collection.info().payload_schema)) == (10_000, ["tenant"])


def test_an_update_and_a_delete(save, spark, create):
    collection = create(dense(1)).put(OLD, [5.0])
    save(spark.range(1, 3).withColumn("year", F.lit(1999)), collection, on_conflict="update")
    save(spark.range(2, 3), collection, operation="delete")
    assert (collection.payloads(), collection.vectors()) == (
        {1: {"label": "old", "year": 1999}},
        {1: {"": [5.0]}},
    )


def test_rejects_name_their_partition(spark, qdrant, create, missing):
    dead = missing()
    options = {
        "qdrant_url": qdrant.url,
        "collection_name": create().name,
        "on_error": "skip",
        "dead_letter_collection": dead.name,
    }
    result = qdrant_flight.spark.write(
        spark.range(0, 4, 1, 2).selectExpr("if(id = 3, null, id) as id"), **options
    )
    assert [(each["partition"], each["row"], each["column"]) for each in result.rejected] == [(1, 1, "id")]
    assert (result.rows_written, dead.count()) == (3, 1)


def test_explain_changes_nothing(spark, proxy, create):
    collection = create().put(OLD)
    options = (
        f"flight_url '{proxy.flight_url}', collection_name '{collection.name}', payload_indexes 'a:keyword'"
    )
    spark.sql(f"CREATE OR REPLACE TEMPORARY VIEW sink (id BIGINT) USING qdrant OPTIONS ({options})")
    (plan,) = spark.sql("EXPLAIN INSERT OVERWRITE sink SELECT 7").first()
    assert "OverwriteByExpression" in plan
    assert proxy.changes == []
    spark.sql("INSERT OVERWRITE sink SELECT 7")
    assert list(collection.payloads()) == [7]


def test_the_old_format_still_ignores_an_option_called_mode(save, new_rows, create):
    collection = create().put(OLD)
    save(new_rows, collection, "io.qdrant.spark.Qdrant", id_field="id", MODE="overwrite")
    assert collection.payloads() == OLD | NEW


def test_the_tasks_of_a_large_load_pause_an_empty_collection_together(load, spark, create, proxy):
    collection, thresholds = create(), []

    def note_threshold(method, _request, forward, _context):
        thresholds.extend([collection.threshold()] if method.endswith("Upsert") else [])
        return forward()

    proxy.intercept = note_threshold
    # The third task starts only when the collection is no longer empty.
    df = spark.range(0, 30, 1, 3).selectExpr("id", "repeat('x', 1048576) as text")
    load(df, collection, flight_url=proxy.flight_url, qdrant_url=proxy.url)
    assert (thresholds[-1], collection.threshold(), collection.count()) == (0, 10_000, 30)
