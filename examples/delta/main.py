"""Changes a Delta table of films, and keeps a collection in step with it."""

import os
import tempfile
from pathlib import Path

from pyspark.sql import SparkSession

import qdrant_flight
from sync import catch_up

MOVIES = Path(__file__).resolve().parents[2] / "node_modules/vega-datasets/data/movies.json"
COLLECTION = {"qdrant_url": os.environ["QDRANT_URL"], "collection_name": "example_delta"}
OPTIONS = COLLECTION | {"text:words": "title", "text_model": "qdrant/bm25"}
DELTA = {
    "spark.jars.packages": "io.delta:delta-spark_4.2_2.13:4.4.1",
    "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
    "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
}
CREATE = """
    CREATE TABLE films USING delta TBLPROPERTIES (delta.enableChangeDataFeed = true)
    AS SELECT * FROM movies WHERE id < 1000
"""
CHANGES = [
    "INSERT INTO films VALUES (5000, 'Alien: a draft', NULL), (5001, 'Alien: a mistake', NULL)",
    "DELETE FROM films WHERE id >= 5000 OR rating < 3",
    "INSERT INTO films SELECT 5000, title, rating FROM movies WHERE title = 'Alien'",
    "UPDATE films SET title = 'Alien 3' WHERE title = 'Alien³'",
    "UPDATE films SET id = 6000 WHERE id = 0",
]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, start_spark(warehouse=Path(folder, "tables")) as spark:
        checkpoint = Path(folder, "checkpoint")
        movies = spark.read.json(str(MOVIES), multiLine=True)
        columns = ["monotonically_increasing_id() AS id", "Title AS title", "`IMDB Rating` AS rating"]
        movies.selectExpr(*columns).createTempView("movies")

        spark.sql(CREATE)
        catch_up(spark, "films", checkpoint, OPTIONS)
        search("alien")

        for change in CHANGES:
            print(change, flush=True)
            spark.sql(change)
        catch_up(spark, "films", checkpoint, OPTIONS)
        search("alien")


def start_spark(warehouse: Path) -> SparkSession:
    return SparkSession.builder.config(map=DELTA | {"spark.sql.warehouse.dir": str(warehouse)}).getOrCreate()


def search(words: str) -> None:
    query = {"using": "words", "query": {"text": words, "model": "qdrant/bm25"}}
    hits = qdrant_flight.read(**COLLECTION, query=query, columns=["id", "title", "rating"])
    print(f"Titles with {words!r}:")
    for hit in hits.read_all().to_pylist():
        print(f"   {hit['id']} | {hit['title']} | {hit['rating']}")
    print(flush=True)


if __name__ == "__main__":
    main()
