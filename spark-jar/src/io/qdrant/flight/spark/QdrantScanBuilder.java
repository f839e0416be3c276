package io.qdrant.flight.spark;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;
import org.apache.spark.sql.connector.catalog.SupportsRead;
import org.apache.spark.sql.connector.expressions.aggregate.Aggregation;
import org.apache.spark.sql.connector.expressions.aggregate.CountStar;
import org.apache.spark.sql.connector.read.Scan;
import org.apache.spark.sql.connector.read.SupportsPushDownAggregates;
import org.apache.spark.sql.connector.read.SupportsPushDownFilters;
import org.apache.spark.sql.connector.read.SupportsPushDownLimit;
import org.apache.spark.sql.connector.read.SupportsPushDownRequiredColumns;
import org.apache.spark.sql.sources.Filter;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/**
 * Collects what Spark pushes down for one query, and passes it to a new Python source as an option.
 *
 * <p>It uses Spark's simple filters, which cannot fail on a value. Spark evaluates whatever it has
 * offered before the other conditions, so with the newer predicates, a cast would run before the
 * test that guards it.
 */
final class QdrantScanBuilder
    implements SupportsPushDownFilters,
        SupportsPushDownRequiredColumns,
        SupportsPushDownLimit,
        SupportsPushDownAggregates {
  /** It is read by qdrant_flight/spark/_pushdown.py. */
  private static final String PUSHDOWN_OPTION = "qdrant_flight.pushdown";

  /** Raised whenever that option's content changes, since the jar may be older than the package. */
  private static final int PUSHDOWN_VERSION = 1;

  /** Each partition's ticket repeats the filters, so longer ones would limit the partitions. */
  private static final int MAX_FILTER_CHARACTERS = 100_000;

  private static final StructType COUNT_SCHEMA =
      new StructType().add("count(*)", DataTypes.LongType);

  private final StructType tableSchema;
  private final boolean isInferred;
  private final CaseInsensitiveStringMap options;

  private final List<Filter> pushedFilters = new ArrayList<>();
  private final List<String> filters = new ArrayList<>();
  private StructType readSchema;
  private Integer limit;
  private boolean isCount;

  QdrantScanBuilder(StructType tableSchema, boolean isInferred, CaseInsensitiveStringMap options) {
    this.tableSchema = tableSchema;
    this.isInferred = isInferred;
    this.options = options;
    this.readSchema = tableSchema;
  }

  /** Spark checks every filter again, so a pushed one only has to keep all rows that match. */
  @Override
  public Filter[] pushFilters(Filter[] offered) {
    // Spark's filters apply to the rows that a search or a limit has chosen, and must not change
    // that choice. The user's own prefilter must not be replaced.
    if (needsWholeRows() || hasOption("query", "limit", "prefilter")) {
      return offered;
    }
    int room = MAX_FILTER_CHARACTERS;
    for (Filter filter : offered) {
      Optional<String> json = new Filters(tableSchema).translate(filter);
      if (json.isPresent() && json.get().length() <= room) {
        room -= json.get().length();
        filters.add(json.get());
        pushedFilters.add(filter);
      }
    }
    return offered;
  }

  @Override
  public Filter[] pushedFilters() {
    return pushedFilters.toArray(Filter[]::new);
  }

  /** Only whole columns are pruned. Spark selects the members of a struct itself. */
  @Override
  public void pruneColumns(StructType required) {
    Set<String> names = Set.copyOf(List.of(required.fieldNames()));
    if (isCount || needsWholeRows() || names.stream().anyMatch(this::isCorruptRecordColumn)) {
      return;
    }
    StructField[] kept =
        columns().filter(field -> names.contains(field.name())).toArray(StructField[]::new);
    readSchema = kept.length > 0 ? new StructType(kept) : cheapestColumn();
  }

  /** Spark offers a limit only if no filter remains for it to check. */
  @Override
  public boolean pushLimit(int rows) {
    if (isCount || needsWholeRows() || hasOption("query", "limit")) {
      return false;
    }
    limit = rows;
    return true;
  }

  @Override
  public boolean pushAggregation(Aggregation aggregation) {
    var functions = aggregation.aggregateExpressions();
    isCount =
        aggregation.groupByExpressions().length == 0
            && functions.length == 1
            && functions[0] instanceof CountStar
            && limit == null
            && !needsWholeRows()
            && !hasOption("where", "filter", "prefilter", "query", "limit");
    if (isCount) {
      readSchema = COUNT_SCHEMA;
    }
    return isCount;
  }

  @Override
  public Scan build() {
    Map<String, String> withPushdown = new HashMap<>(options);
    withPushdown.put(
        PUSHDOWN_OPTION,
        Json.object(
            "version", String.valueOf(PUSHDOWN_VERSION),
            "table_schema", tableSchema.json(),
            "is_inferred", String.valueOf(isInferred),
            "filters", Json.list(filters),
            "limit", String.valueOf(limit),
            "is_count", String.valueOf(isCount)));
    var table = (SupportsRead) PythonSource.table(readSchema);
    return new QdrantScan(
        table.newScanBuilder(new CaseInsensitiveStringMap(withPushdown)).build(), describe());
  }

  private String describe() {
    return "PushedFilters: "
        + pushedFilters
        + (limit == null ? "" : ", PushedLimit: " + limit)
        + (isCount ? ", PushedAggregates: [COUNT(*)]" : "")
        + ", ReadSchema: "
        + readSchema.simpleString();
  }

  /**
   * With these options, any column of any row can decide whether a row is returned or the read
   * fails.
   */
  private boolean needsWholeRows() {
    return hasOption("for_export")
        || (hasOption("parse_mode") && !option("parse_mode").equalsIgnoreCase("permissive"));
  }

  /** Its value depends on all the other columns. */
  private boolean isCorruptRecordColumn(String name) {
    return name.matches("_+corrupt_record") || name.equals(option("corrupt_record_column"));
  }

  /** A query such as a count may need no column, but a Python source must return one. */
  private StructType cheapestColumn() {
    return columns()
        .filter(
            field -> Filters.isComparable(field.dataType()) && !isCorruptRecordColumn(field.name()))
        .findFirst()
        .map(field -> new StructType().add(field))
        .orElse(tableSchema);
  }

  private Stream<StructField> columns() {
    return Arrays.stream(tableSchema.fields());
  }

  private boolean hasOption(String... names) {
    return Arrays.stream(names).anyMatch(name -> !option(name).isEmpty());
  }

  private String option(String name) {
    return Optional.ofNullable(options.get(name)).orElse("").strip();
  }
}
