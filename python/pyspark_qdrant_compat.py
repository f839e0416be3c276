"""The Spark format `io.qdrant.spark.Qdrant`. Spark registers only one format per module."""

import pyspark_qdrant


class DefaultSource(pyspark_qdrant.DefaultSource):
    is_qdrant_spark = True

    @classmethod
    def name(cls) -> str:
        return "io.qdrant.spark.Qdrant"
