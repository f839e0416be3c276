"""Files that Spark itself has written, loaded without Spark."""

import pytest
from pyspark.ml.linalg import Vectors

from support.collection import dense

TEXTS = ['a "b" c', "C:\\new,old\\", "C:\\plain", 'two\nlines \\"', '"', "x"]


def test_int96_timestamps_keep_their_year(spark, write, create, tmp_path):
    spark.conf.set("spark.sql.parquet.outputTimestampType", "INT96")
    far, near = "timestamp'9999-12-31 00:00:00Z'", "timestamp'2024-01-01 10:00:00.123456Z'"
    for name, id_, time in [("near", 1, near), ("far", 2, far)]:
        query = f"select {id_} id, {near} since, array(named_struct('until', {time})) periods"
        spark.sql(query).write.parquet(str(tmp_path / name))

    write(tmp_path / "near", collection := create())
    assert collection.payloads()[1]["since"] == "2024-01-01T10:00:00.123456000"
    write([tmp_path / "near", tmp_path / "far"], collection)
    untils = [payload["periods"][0]["until"] for payload in collection.payloads().values()]
    assert untils == ["2024-01-01T10:00:00.123456", "9999-12-31T00:00:00.000000"]


def test_csv_with_quotes_and_backslashes(spark, write, refusal, create, tmp_path):
    df = spark.createDataFrame(
        [(id_, text, text) for id_, text in enumerate(TEXTS)], "id long, a string, b string"
    )
    df.write.option("header", True).csv(str(tmp_path / "out"))
    assert "csv_escapes=spark" in refusal(tmp_path / "out", collection := create())
    assert write(tmp_path / "out", collection, csv_escapes="spark").warnings == []
    assert collection.payloads() == {id_: {"a": text, "b": text} for id_, text in enumerate(TEXTS)}


@pytest.mark.parametrize("form", ["json", "parquet"])
def test_ml_vectors_beside_an_empty_part(form, spark, write, missing, tmp_path):
    rows = [(1, Vectors.dense(0.5, 1)), (2, Vectors.sparse(2, {1: 2.0}))]
    df = spark.createDataFrame(spark.sparkContext.parallelize(rows, 4), ["id", "features"])
    df.write.format(form).save(str(tmp_path / "out"))
    collection = missing()
    for _ in ("creates", "finds nothing changed"):
        result = write(tmp_path / "out", collection, create_collection=True, distance="dot", operation="sync")
        assert (result.warnings, result.rows_changed) == ([], 0)
    assert (collection.vectors(), collection.payloads()) == (
        {1: {"": [0.5, 1.0]}, 2: {"": [0.0, 2.0]}},
        {1: {}, 2: {}},
    )


def test_a_streaming_querys_output_is_refused(spark, refusal, create, tmp_path):
    spark.range(2).write.parquet(str(tmp_path / "in"))
    stream = spark.readStream.schema("id long").parquet(str(tmp_path / "in")).writeStream
    query = stream.trigger(availableNow=True).option("checkpointLocation", str(tmp_path / "checkpoint"))
    query.start(str(tmp_path / "out")).awaitTermination()
    assert "the output of a Spark streaming query" in refusal(tmp_path / "out", create())


def test_paths_reach_into_a_dataframe(spark, save, create):
    df = spark.sql("select map('key', 7) tags, array(named_struct('n', 1, 'embedding', array(0.5f))) data")
    save(df, collection := create(dense(1)), id_field="tags.key", embedding_field="data[0].embedding")
    assert (collection.vectors(), collection.payloads()) == (
        {7: {"": [0.5]}},
        {7: {"tags": {"key": 7}, "data": [{"n": 1}]}},
    )
