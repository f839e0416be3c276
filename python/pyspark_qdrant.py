"""The Spark format `qdrant`.

Spark imports every top-level module named pyspark_* when it starts, and registers its DefaultSource.
A failure here would break all other jobs too, so the real work is imported only when it is needed.
"""

from typing import ClassVar

from pyspark.sql.datasource import DataSource, DataSourceStreamWriter, DataSourceWriter
from pyspark.sql.types import StructType


class DefaultSource(DataSource):
    is_qdrant_spark: ClassVar[bool] = False

    @classmethod
    def name(cls) -> str:
        return "qdrant"

    def schema(self) -> StructType:
        from qdrant_flight.spark._data_source import schema_without_data

        return schema_without_data(self.options)

    def writer(self, schema: StructType, overwrite: bool) -> DataSourceWriter:
        from qdrant_flight.spark._data_source import BatchWriter

        return BatchWriter(self.options, schema, overwrite, self.is_qdrant_spark)

    def streamWriter(self, schema: StructType, overwrite: bool) -> DataSourceStreamWriter:
        from qdrant_flight.spark._data_source import StreamWriter

        return StreamWriter(self.options, schema, overwrite, self.is_qdrant_spark)
