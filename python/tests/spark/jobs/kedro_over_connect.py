"""Loads and saves through the session of SPARK_REMOTE. Arguments: Qdrant's URL, and two collections."""

import os
import sys

from pyspark.sql.connect.dataframe import DataFrame

from qdrant_flight.kedro import QdrantDataset

url, *names = sys.argv[1:]
os.environ["SPARK_REMOTE"] = "local[1]"
source, target = (QdrantDataset(collection_name=name, credentials={"qdrant_url": url}) for name in names)
df = source.load()
assert isinstance(df, DataFrame)
target.save(df)
df.sparkSession.stop()
