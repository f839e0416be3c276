package io.qdrant.flight.spark;

import java.util.Map;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableProvider;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.sources.DataSourceRegister;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/**
 * The format {@code qdrant}, with pushdown. The Python data source of that name does all the
 * reading and writing. It cannot take pushed filters itself, because Spark would keep them for
 * later queries.
 */
public final class QdrantProvider implements TableProvider, DataSourceRegister {
  private StructType inferredSchema;

  /** Spark makes one for each lookup of any format, so this must do nothing that can fail. */
  public QdrantProvider() {}

  @Override
  public String shortName() {
    return PythonSource.NAME;
  }

  @Override
  public boolean supportsExternalMetadata() {
    return true;
  }

  @Override
  public StructType inferSchema(CaseInsensitiveStringMap options) {
    inferredSchema = PythonSource.create().inferSchema(TableOptions.from(options));
    return inferredSchema;
  }

  @Override
  public Table getTable(
      StructType schema, Transform[] partitioning, Map<String, String> properties) {
    return new QdrantTable(schema, schema.equals(inferredSchema), TableOptions.from(properties));
  }
}
