"""Runs writes just as qdrant-spark's documentation has them. It imports nothing of ours.

Arguments: the master, or `connect`; and a JSON file that lists each write's rows, DDL and options.
"""

import json
import sys
from pathlib import Path

from pyspark.sql import SparkSession

master, writes = sys.argv[1], json.loads(Path(sys.argv[2]).read_text())
builder = SparkSession.builder.config("spark.ui.enabled", "false")
if master == "connect":
    spark = builder.config("spark.connect.grpc.binding.address", "127.0.0.1").remote("local[2]").getOrCreate()
else:
    spark = builder.master(master).getOrCreate()

for write in writes:
    df = spark.createDataFrame(write["rows"], write["ddl"])
    writer = df.write.format("io.qdrant.spark.Qdrant")
    for key, value in write["options"].items():
        writer = writer.option(key, value)
    writer.option("schema", df.schema.json()).mode("append").save()
spark.stop()
