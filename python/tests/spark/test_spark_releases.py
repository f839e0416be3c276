"""Staged and kept versions, and the facts of an error, through Spark's two write paths."""

import qdrant_flight.spark
from support.errors import error_of


def test_stage_publish_roll_back_and_discard(spark, save, qdrant, create):
    collection = create().put({9: {}})
    where = {"qdrant_url": qdrant.url, "collection_name": collection.name}
    save(
        spark.range(0, 2, 1, 2), collection, mode="overwrite", publish=False, keep_previous=1, job_id="monday"
    )
    staged = qdrant_flight.spark.write(spark.range(0, 3, 1, 2), **where, mode="overwrite", publish=False)
    assert (list(collection.points()), qdrant.client.count(staged.staged_collection).count) == ([9], 3)

    qdrant_flight.spark.publish(spark, **where, job_id="monday")
    assert list(collection.points()) == [0, 1]
    qdrant_flight.spark.rollback(spark, **where)
    for job_id in ("monday", staged.job_id):
        qdrant_flight.spark.discard(spark, **where, job_id=job_id)
    assert (list(collection.points()), len(collection.family())) == ([9], 1)


def test_the_facts_of_a_tasks_error_reach_the_driver(spark, qdrant, create):
    df = spark.range(1, -2, -1, 1)
    error = error_of(qdrant_flight.spark.write, df, qdrant_url=qdrant.url, collection_name=create().name)
    assert (error.code, error.row, error.column) == ("BAD_ROW", 2, "id")
