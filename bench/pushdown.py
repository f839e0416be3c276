"""Spark queries with and without the jar. This part runs last, since a session cannot drop the jar again."""

from functools import partial

import numpy as np

import pyspark_qdrant
import qdrant_flight
import qdrant_flight.spark
from bench.meter import Run, interleave, measure, print_seconds
from bench.rig import COLLECTION, Rig
from bench.rows import ROWS

COUNT = 200_000
WITHOUT_JAR = "qdrant_without_jar"


def compare_queries(rig: Rig) -> None:
    rows, where = ROWS["dense"], {"qdrant_url": rig.url, "collection_name": COLLECTION}
    table = rows.table(COUNT).append_column("part", [np.arange(COUNT) % 100])
    rig.client.delete_collection(COLLECTION)
    rig.create(rows, is_paused=True)
    qdrant_flight.write(table, **where, payload_indexes={"part": "integer"}, progress=False)
    rig.wait_until_idle()
    rig.spark.sql(f"ADD JAR '{qdrant_flight.spark.jar()}'")
    register_without_jar(rig.spark)

    def read_all(df) -> None:
        df.write.format("noop").mode("append").save()

    queries = {
        "All points": read_all,
        "1% of the points, by an indexed key": lambda df: read_all(df.where("part = 7")),
        "A count for each value of one key": lambda df: df.groupBy("part").count().collect(),
        "`count()`": lambda df: df.count(),
    }
    ways = {}
    for format_name, suffix in {"qdrant": "with the jar", WITHOUT_JAR: "without it"}.items():
        df = rig.spark.read.format(format_name).options(**where).load()
        ways |= {
            f"{name}, {suffix}": partial(measure, COUNT, partial(query, df))
            for name, query in queries.items()
        }
    ways["All points, with the jar"]()
    runs: dict[str, list[Run]] = interleave(rig.rounds(3), ways)
    rig.client.delete_collection(COLLECTION)
    print_seconds("A Spark query on 200,000 points", runs)


def register_without_jar(spark) -> None:
    """Gives the Python source a second name, which the jar does not take over."""

    class Source(pyspark_qdrant.DefaultSource):
        @classmethod
        def name(cls) -> str:
            return WITHOUT_JAR

    spark.dataSource.register(Source)
