package io.qdrant.flight.spark;

import org.apache.spark.sql.connector.metric.CustomMetric;
import org.apache.spark.sql.connector.read.Batch;
import org.apache.spark.sql.connector.read.Scan;
import org.apache.spark.sql.connector.read.streaming.MicroBatchStream;
import org.apache.spark.sql.types.StructType;

/**
 * The Python source's scan, with a description that shows in {@code explain()} what was pushed
 * down.
 */
record QdrantScan(Scan python, String description) implements Scan {
  @Override
  public StructType readSchema() {
    return python.readSchema();
  }

  @Override
  public Batch toBatch() {
    return python.toBatch();
  }

  @Override
  public MicroBatchStream toMicroBatchStream(String checkpointLocation) {
    return python.toMicroBatchStream(checkpointLocation);
  }

  @Override
  public CustomMetric[] supportedCustomMetrics() {
    return python.supportedCustomMetrics();
  }
}
