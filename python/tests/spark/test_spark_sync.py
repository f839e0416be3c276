"""`operation=sync` through Spark's writers."""

import json

import pytest
from pyspark import TaskContext

import qdrant_flight.spark
from qdrant_flight.kedro import QdrantDataset
from support.errors import error_of
from support.spark import run_job
from support.sync import changes, numbered

_, STORED = numbered(range(10))


def rows(spark, start, end):
    return spark.range(start, end, 1, 2).selectExpr("id", "id as n")


def test_the_format_syncs_although_tasks_are_retried(spark, save, create):
    def fail_once_at_the_end(batches):
        yield from batches
        assert TaskContext.get().attemptNumber() > 0

    collection = create().put(STORED)
    df = rows(spark, 2, 11).mapInArrow(fail_once_at_the_end, "id long, n long")
    save(df, collection, operation="sync", scope="n > 0", wait_for_index=True)
    assert (collection.payloads(), collection.family()) == (
        numbered([0, *range(2, 11)])[1],
        [collection.name],
    )


def test_a_job_that_fails_deletes_nothing(spark, save, create):
    collection = create().put(STORED)
    for df, cause in [(rows(spark, -1, 9), "Bad row 0"), (rows(spark, 0, 2), "max_deleted is 50%")]:
        with pytest.raises(Exception, match=cause):
            save(df, collection, operation="sync")
        assert (collection.payloads(), collection.family()) == (STORED, [collection.name])


def test_the_function_returns_the_counts_also_of_a_dry_run_and_of_no_rows(spark, qdrant, create):
    collection = create().put(STORED)
    options = {"qdrant_url": qdrant.url, "collection_name": collection.name, "operation": "sync"}
    nothing = {"scope": "n >= 9", "max_deleted": 2}
    for df, more, expected in [
        (rows(spark, 2, 11), {}, (1, 0, 8, 2)),
        (rows(spark, 0, 0), nothing, (0, 0, 0, 2)),
    ]:
        for dry_run in (True, False):
            assert changes(qdrant_flight.spark.write(df, **options, **more, dry_run=dry_run)) == expected
    assert (list(collection.points()), collection.family()) == (list(range(2, 9)), [collection.name])


def test_kedro_syncs(spark, qdrant, create):
    collection, save_args = create().put(STORED), {"operation": "sync", "max_deleted": "30%"}
    dataset = QdrantDataset(
        collection_name=collection.name, credentials={"qdrant_url": qdrant.url}, save_args=save_args
    )
    dataset.save(rows(spark, 3, 10))
    dataset.save(numbered(range(4, 10))[0])
    assert list(collection.points()) == list(range(4, 10))


def test_a_stream_skips_unchanged_rows_but_cannot_sync(spark, create, proxy, tmp_path):
    collection = create().put(STORED)
    rows(spark, 8, 11).write.parquet(str(tmp_path / "in"))
    writer = (
        spark.readStream.schema("id long, n long").parquet(str(tmp_path / "in")).writeStream.format("qdrant")
    )
    writer.trigger(availableNow=True).options(flight_url=proxy.flight_url, collection_name=collection.name)
    writer.start(checkpointLocation=str(tmp_path / "a"), skip_unchanged=True).awaitTermination()
    assert [point.id.num for upsert in proxy.upserts for point in upsert.points] == [10]
    with pytest.raises(Exception, match="operation=sync needs input that ends"):
        writer.start(checkpointLocation=str(tmp_path / "b"), operation="sync").awaitTermination()
    assert collection.count() == 11


@pytest.mark.slow
def test_the_drivers_log_has_the_counts(qdrant, create, private_gateways, tmp_path):
    options = {"qdrant_url": qdrant.url, "collection_name": create().put(STORED).name, "id_field": "id"}
    data = [[0, -1], *([n, n] for n in range(4, 11))]
    write = {"rows": data, "ddl": "id long, n long", "options": options | {"operation": "sync"}}
    (tmp_path / "writes.json").write_text(json.dumps([write]))
    _, log = run_job("as_documented.py", "local[2]", tmp_path / "writes.json", cwd=tmp_path)
    assert "Points: 1 added, 1 changed, 6 unchanged, 3 deleted." in log


def test_an_empty_dataframe_gets_the_refusal_although_its_commit_is_retried(spark, qdrant, create):
    collection = create().put(STORED)
    options = {"qdrant_url": qdrant.url, "collection_name": collection.name, "operation": "sync"}
    error = error_of(qdrant_flight.spark.write, rows(spark, 0, 0), **options)
    assert (error.code, "10 of the 10" in str(error)) == ("MAX_DELETED_EXCEEDED", True)
    assert (collection.payloads(), collection.family()) == (STORED, [collection.name])
