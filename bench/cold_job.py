"""A whole Spark job. Usage: python cold_job.py PARQUET FORMAT OPTIONS_JSON SETTINGS_JSON"""

import json
import sys

from pyspark.sql import SparkSession

path, format_name, options, settings = *sys.argv[1:3], *map(json.loads, sys.argv[3:5])
with SparkSession.builder.config(map=settings).getOrCreate() as spark:
    df = spark.read.parquet(path)
    df.write.format(format_name).options(**options, schema=df.schema.json()).mode("append").save()
