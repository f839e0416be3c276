package io.qdrant.flight.spark;

import java.util.Map;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableProvider;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.types.StructType;

/** The only use of Spark's internals: its adapter for Python data sources. */
final class PythonSource {
  static final String NAME = "qdrant";
  private static final String ADAPTER =
      "org.apache.spark.sql.execution.datasources.v2.python.PythonDataSourceV2";

  private PythonSource() {}

  /**
   * An adapter keeps the first options and partitions that it sees, so each query needs a new one.
   */
  static TableProvider create() {
    try {
      Object adapter = Class.forName(ADAPTER).getConstructor().newInstance();
      adapter.getClass().getMethod("setShortName", String.class).invoke(adapter, NAME);
      return (TableProvider) adapter;
    } catch (ReflectiveOperationException | LinkageError | ClassCastException cause) {
      throw new UnsupportedOperationException(
          "The qdrant-flight jar does not work with this version of Spark. It is tested with Spark"
              + " 4.0 and 4.3. Remove the jar: the Python package works without it, but pushes"
              + " nothing down.",
          cause);
    }
  }

  static Table table(StructType schema) {
    return create().getTable(schema, new Transform[0], Map.of());
  }
}
