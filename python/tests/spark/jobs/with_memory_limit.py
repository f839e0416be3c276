"""Writes and reads under spark.executor.pyspark.memory. Arguments: the limit, Qdrant's URL, a collection."""

import sys

from pyspark.sql import SparkSession

limit, url, name = sys.argv[1:]
builder = SparkSession.builder.master("local[1]").config("spark.ui.enabled", "false")
# On one machine the executor would use the planner's gateway, so the planner gets the same limit.
for setting in ("spark.executor.pyspark.memory", "spark.sql.planner.pythonExecution.memory"):
    builder = builder.config(setting, limit)
spark = builder.getOrCreate()
options = {"qdrant_url": url, "collection_name": name}
try:
    rows = spark.range(5000).selectExpr("id", "id % 10 as n", "array_repeat(float(id), 256) as vector")
    rows.write.format("qdrant").options(**options).mode("append").save()
    print(spark.read.format("qdrant").options(**options, where="n = 3").load().count())
except Exception as error:
    print(error)
spark.stop()
