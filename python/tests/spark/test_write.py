"""qdrant_flight.spark.write."""

import json
from datetime import datetime, timezone

import pytest
from pyspark import TaskContext
from pyspark.ml.linalg import Vectors
from qdrant_client import models

import qdrant_flight.spark
from support.collection import assert_same, dense
from support.shapes import ROWS, SHAPES


@pytest.fixture
def write(gateway):
    def write(df, collection, **options):
        return qdrant_flight.spark.write(
            df, flight_url=gateway.url, collection_name=collection.name, **options
        )

    return write


@pytest.mark.parametrize("name", SHAPES)
def test_the_shape_is_loaded(name, spark, write, create):
    shape = SHAPES[name]
    collection = create(**shape.config)
    result = write(shape.dataframe(spark), collection, id_field="id", **shape.options)
    assert (result.rows_received, result.rows_written) == (len(ROWS), len(ROWS))
    shape.assert_stored(collection)


def test_sparks_types_keep_their_values(spark, write, create):
    columns = {
        "5Y": 5,
        "cast(0.5 as float)": 0.5,
        "cast('nan' as double)": None,
        "null": None,
        "12.30": 12.3,
        "cast(1e-8 as decimal(38, 10))": "0.0000000100",
        "date'2024-01-01'": "2024-01-01",
        "timestamp'2024-01-01 05:00:00.123456'": "2024-01-01T10:00:00.123456Z",
        "timestamp_ntz'2024-01-01 05:00:00'": "2024-01-01T05:00:00.000000",
        "interval '1 02:00:00.5' day to second": "PT26H0.5S",
        "x'0102'": "AQI=",
        "map('a', 1, 'b', null)": {"a": 1, "b": None},
        "map(1, array(date'2024-01-01'))": {"1": ["2024-01-01"]},
        "array(array(1), array(2))": [[1], [2]],
        "array(1, null, 3)": [1, None, 3],
        "named_struct('a', array('x', null))": {"a": ["x", None]},
    }
    collection = create()
    df = spark.range(1).selectExpr("id", *columns).toDF("id", *columns)
    assert write(df, collection).nans_nulled == 1
    assert_same(collection.payloads(), {0: columns})

    instant = datetime(2024, 1, 1, 10, 0, 0, 123456, timezone.utc)
    write(spark.range(1).selectExpr("id", "timestamp'2024-01-01 05:00:00.123456' as at"), collection)
    exactly = models.FieldCondition(key="at", range=models.DatetimeRange(gte=instant, lte=instant))
    assert collection.count(count_filter=models.Filter(must=[exactly])) == 1


def test_a_variant_is_the_json_that_it_holds(spark, write, create):
    if spark.version < "4":
        pytest.skip("Spark 3 has no variant")
    many = {f"key{n}": "x" * n for n in range(300)}
    columns = {
        """parse_json('{"b": null, "é": {"t": true, "f": false}}')""": {
            "b": None,
            "é": {"t": True, "f": False},
        },
        "parse_json('[1, 300, 70000, 9007199254740993, 1.5, 1e3]')": [1, 300, 70000, 2**53 + 1, 1.5, 1000.0],
        "parse_json('0.30000000000000004')": 0.30000000000000004,
        "parse_json('123456789012345678901234567890.5')": "123456789012345678901234567890.5",
        "parse_json(to_json(sequence(1, 300)))": list(range(1, 301)),
        f"parse_json('{json.dumps(many)}')": many,
        "array(cast(date'2024-01-01' as variant), cast(x'0102' as variant), null)": [
            "2024-01-01",
            "AQI=",
            None,
        ],
        "cast(timestamp'2024-01-01 05:00:00' as variant)": "2024-01-01T10:00:00.000000Z",
        "cast(timestamp_ntz'2024-01-01 05:00:00' as variant)": "2024-01-01T05:00:00.000000",
        "cast(cast(0.5 as float) as variant)": 0.5,
    }
    collection = create()
    write(spark.range(1).selectExpr("id", *columns).toDF("id", *columns), collection)
    assert_same(collection.payloads(), {0: columns})


def test_ml_vectors_go_as_they_are(spark, write, create):
    collection = create({"dense": dense(3)}, sparse=["sparse"])
    rows = [(1, Vectors.dense(1, 0, 2)), (2, Vectors.sparse(3, {1: 5})), (3, None)]
    write(
        spark.createDataFrame(rows, ["id", "v"]), collection, **{"vectors:dense": "v", "vectors:sparse": "v"}
    )
    assert collection.vectors() == {
        1: {"dense": [1, 0, 2], "sparse": {0: 1, 2: 2}},
        2: {"dense": [0, 5, 0], "sparse": {1: 5}},
        3: {},
    }


def test_a_bad_row_is_one_readable_error(spark, write, create):
    df = spark.range(0, 4, 1, 2).selectExpr("id", "array_repeat(1.0f, if(id = 3, 3, 2)) as v")
    with pytest.raises(qdrant_flight.QdrantFlightError) as caught:
        write(df, create(dense(2)))
    assert str(caught.value) == (
        'Partition 1: Bad row 1 (id 3), column "v": found 3 numbers, expected 2 for the unnamed vector. '
        "Check that the embedding model matches the collection. 0 rows had been written."
    )


@pytest.mark.parametrize("empty", [lambda df: df.where("id < 0"), lambda df: df.limit(0)])
def test_no_rows_succeed_and_the_options_are_still_checked(empty, spark, write, create):
    df, collection = empty(spark.range(4)), create()
    assert write(df, collection).rows_written == 0
    with pytest.raises(qdrant_flight.QdrantFlightError, match="Did you mean"):
        write(df, collection, id_feild="id")


def test_a_task_without_ids_that_dies_half_way_leaves_each_row_once(spark, write, create):
    def dies_once(batches):
        import time

        import pyarrow as pa

        list(batches)
        is_first_attempt = TaskContext.get().attemptNumber() == 0
        numbers = [n % 100 for n in range(30_000)]
        yield pa.record_batch({"n": numbers if is_first_attempt else sorted(numbers)})
        if is_first_attempt:
            time.sleep(3)
            raise RuntimeError("lost")

    collection = create()
    result = write(spark.range(0, 1, 1, 1).mapInArrow(dies_once, "n long"), collection)
    assert result.rows_written == collection.count() == 30_000


def test_separate_jobs_and_partitions_never_share_ids(spark, write, create):
    df, collection = spark.range(0, 6, 1, 3).selectExpr("1 as n"), create()
    write(df, collection)
    write(df, collection)
    assert collection.count() == 12


def test_qdrant_sparks_leniency_can_be_asked_for_and_is_logged(spark, write, create, caplog):
    collection = create()
    with caplog.at_level("INFO", "qdrant_flight"):
        write(
            spark.range(-1, 0), collection, qdrant_spark_compat=True, id_field="id", batchsize=5, wait="yes"
        )
    assert list(collection.points()) == [2**64 - 1]
    assert [record.message for record in caplog.records if record.name == "qdrant_flight"] == [
        'Unknown option "batchsize". Did you mean "batch_size"?',
        'Option wait: found "yes", which counts as false, as it did in qdrant-spark.',
        f"The job wrote 1 of 1 rows to '{collection.name}'.",
    ]
