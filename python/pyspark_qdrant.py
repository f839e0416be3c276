"""The Spark format `qdrant`.

Spark imports every top-level module named pyspark_* when it starts, and registers its DefaultSource.
A failure here would break all other jobs too, so the real work is imported only when it is needed.
"""

from typing import Any, ClassVar

from pyspark.sql.datasource import DataSource, DataSourceReader, DataSourceStreamWriter, DataSourceWriter
from pyspark.sql.types import StructType


class DefaultSource(DataSource):
    is_qdrant_spark: ClassVar[bool] = False
    # Set by `schema`, if Spark calls it. Spark pickles it with this object for the reader's process.
    _arrow_schema: Any = None

    @classmethod
    def name(cls) -> str:
        return "qdrant"

    def schema(self) -> StructType:
        from qdrant_flight.spark._reader import find_schema

        self._arrow_schema, schema = find_schema(self.options)
        return schema

    def reader(self, schema: StructType) -> DataSourceReader:
        from qdrant_flight.spark._reader import create_reader

        return create_reader(self.options, schema, self._arrow_schema)

    def writer(self, schema: StructType, overwrite: bool) -> DataSourceWriter:
        from qdrant_flight.spark._writers import BatchWriter

        return BatchWriter(self.options, schema, overwrite, self.is_qdrant_spark)

    def streamWriter(self, schema: StructType, overwrite: bool) -> DataSourceStreamWriter:
        from qdrant_flight.spark._writers import StreamWriter

        return StreamWriter(self.options, schema, overwrite, self.is_qdrant_spark)
