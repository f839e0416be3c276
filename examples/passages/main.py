"""Embeds passages in Spark, loads them with three vectors each and searches them. Then again as a stream."""

import os
import tempfile
from pathlib import Path

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.functions import udf

import minilm
import qdrant_flight
from corpus import save_passages

QUESTION = "Does the finally clause still run after a return?"
SCHEMA = "id STRING, topic STRING, text STRING"
QDRANT_URL = os.environ["QDRANT_URL"]
OPTIONS = {
    "qdrant_url": QDRANT_URL,
    "create_collection": True,
    "hash_ids": True,
    "vectors:meaning": "meaning",
    "multi_vectors:tokens": "tokens",
    "text:words": "text",
    "text_model": "qdrant/bm25",
}


def main() -> None:
    question = minilm.embed(QUESTION)
    with tempfile.TemporaryDirectory() as folder, SparkSession.builder.getOrCreate() as spark:
        spark.sparkContext.addPyFile(minilm.__file__)
        files = Path(folder, "passages")
        save_passages(files)

        load(spark, files, "example_passages")
        search(question, "example_passages")

        stream(spark, files, "example_passages_streamed", checkpoint=Path(folder, "checkpoint"))
        search(question, "example_passages_streamed")


def load(spark: SparkSession, files: Path, collection: str) -> None:
    passages = embedded(spark.read.schema(SCHEMA).json(str(files)))
    passages.write.format("qdrant").options(**OPTIONS, collection_name=collection).mode("overwrite").save()
    print(f"\nLoaded {collection}.")


def stream(spark: SparkSession, files: Path, collection: str, checkpoint: Path) -> None:
    passages = embedded(spark.readStream.schema(SCHEMA).option("maxFilesPerTrigger", 1).json(str(files)))
    writer = passages.writeStream.format("qdrant").options(**OPTIONS, collection_name=collection)
    query = writer.trigger(availableNow=True).start(checkpointLocation=str(checkpoint))
    query.awaitTermination()
    print(f"\nStreamed {collection} in {len(query.recentProgress)} micro-batches.")


def embedded(passages: DataFrame) -> DataFrame:
    embed = udf(minilm.embed, "meaning ARRAY<FLOAT>, tokens ARRAY<ARRAY<FLOAT>>", useArrow=True)
    return passages.withColumn("vectors", embed("text")).select(*passages.columns, "vectors.*")


def search(question: minilm.Embedding, collection: str) -> None:
    hybrid = {
        "prefetch": [
            {"using": "meaning", "query": question.meaning, "limit": 20},
            {"using": "words", "query": {"text": QUESTION, "model": "qdrant/bm25"}, "limit": 20},
        ],
        "query": {"fusion": "rrf"},
    }
    rescored = {"prefetch": hybrid | {"limit": 10}, "using": "tokens", "query": question.tokens}

    print(QUESTION)
    for title, query in {"By meaning and words": hybrid, "Scored again by tokens": rescored}.items():
        print(f"  {title}:")
        hits = qdrant_flight.read(
            qdrant_url=QDRANT_URL,
            collection_name=collection,
            query=query | {"limit": 3},
            columns=["id", "score", "text"],
        )
        for hit in hits.read_all().to_pylist():
            print(f"    {hit['id']} | {hit['score']:.3f} | {hit['text'][:80]}…", flush=True)


if __name__ == "__main__":
    main()
