package io.qdrant.flight.spark;

import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import org.apache.spark.sql.connector.catalog.SupportsRead;
import org.apache.spark.sql.connector.catalog.SupportsWrite;
import org.apache.spark.sql.connector.catalog.TableCapability;
import org.apache.spark.sql.connector.read.ScanBuilder;
import org.apache.spark.sql.connector.write.LogicalWriteInfo;
import org.apache.spark.sql.connector.write.WriteBuilder;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/**
 * A collection as a table. It does not report its options as properties, since they may hold
 * secrets.
 */
final class QdrantTable implements SupportsRead, SupportsWrite {
  private final StructType schema;
  private final boolean isInferred;
  private final CaseInsensitiveStringMap tableOptions;
  private final Set<TableCapability> capabilities;

  QdrantTable(StructType schema, boolean isInferred, CaseInsensitiveStringMap tableOptions) {
    this.schema = schema;
    this.isInferred = isInferred;
    this.tableOptions = tableOptions;
    this.capabilities = PythonSource.table(schema).capabilities();
  }

  @Override
  public String name() {
    return PythonSource.NAME;
  }

  @Override
  @SuppressWarnings("deprecation") // Spark 4.0 requires it.
  public StructType schema() {
    return schema;
  }

  @Override
  public Set<TableCapability> capabilities() {
    return capabilities;
  }

  @Override
  public ScanBuilder newScanBuilder(CaseInsensitiveStringMap options) {
    return new QdrantScanBuilder(schema, isInferred, withTableOptions(options));
  }

  @Override
  public WriteBuilder newWriteBuilder(LogicalWriteInfo info) {
    var complete = new WriteInfo(info.queryId(), info.schema(), withTableOptions(info.options()));
    return ((SupportsWrite) PythonSource.table(schema)).newWriteBuilder(complete);
  }

  /** Spark gives a catalog table its options only once. Those of a query override them. */
  private CaseInsensitiveStringMap withTableOptions(CaseInsensitiveStringMap options) {
    Map<String, String> merged = new HashMap<>(tableOptions);
    merged.putAll(options);
    return new CaseInsensitiveStringMap(merged);
  }

  private record WriteInfo(String queryId, StructType schema, CaseInsensitiveStringMap options)
      implements LogicalWriteInfo {
    /** Leaves out the options, which may hold secrets. */
    @Override
    public String toString() {
      return "WriteInfo(" + queryId + ")";
    }
  }
}
