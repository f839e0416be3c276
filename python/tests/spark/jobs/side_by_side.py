"""Writes one row under the old format name, and prints what the check for a leftover jar says.

Arguments: Qdrant's URL, the collection, the row's expressions as JSON, and the jar to load or nothing.
"""

import json
import sys

from pyspark.sql import SparkSession

qdrant_url, collection, expressions, jar = sys.argv[1], sys.argv[2], json.loads(sys.argv[3]), sys.argv[4]
builder = SparkSession.builder.master("local[1]").config("spark.ui.enabled", "false")
spark = builder.config("spark.jars", jar).config("spark.sql.session.timeZone", "UTC").getOrCreate()

df = spark.range(1).selectExpr("id", *expressions).toDF("id", *expressions)
options = {
    "qdrant_url": qdrant_url,
    "collection_name": collection,
    "id_field": "id",
    "schema": df.schema.json(),
}
df.write.format("io.qdrant.spark.Qdrant").options(**options).mode("append").save()
try:
    spark.range(0).write.format("io.qdrant.spark.Qdrant").mode("append").save()
except Exception as error:
    print(error)
