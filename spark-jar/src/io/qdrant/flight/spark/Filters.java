package io.qdrant.flight.spark;

import java.time.Instant;
import java.time.LocalDate;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.apache.spark.sql.connector.expressions.Expression;
import org.apache.spark.sql.connector.expressions.Literal;
import org.apache.spark.sql.connector.expressions.NamedReference;
import org.apache.spark.sql.connector.expressions.filter.Predicate;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.Decimal;
import org.apache.spark.sql.types.DecimalType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.types.UTF8String;

/**
 * Translates Spark's predicates into the JSON of the gateway's option {@code prefilter}. That form
 * has no NOT, so negation is moved into the comparisons. A result is empty if the predicate cannot
 * be translated.
 */
record Filters(StructType schema) {
  /**
   * Well within the gateway's limit. Chains of AND or OR do not count, since they are flattened.
   */
  private static final int MAX_DEPTH = 32;

  private static final Map<String, String> NEGATED =
      Map.of("=", "<>", "<>", "=", "<", ">=", "<=", ">", ">", "<=", ">=", "<");

  /** A string type with a collation is not equal to the plain one, and so is left out. */
  private static final Set<DataType> COMPARABLE =
      Set.of(
          DataTypes.BooleanType,
          DataTypes.ByteType,
          DataTypes.ShortType,
          DataTypes.IntegerType,
          DataTypes.LongType,
          DataTypes.FloatType,
          DataTypes.DoubleType,
          DataTypes.StringType,
          DataTypes.DateType,
          DataTypes.TimestampType,
          DataTypes.TimestampNTZType);

  static boolean isComparable(DataType type) {
    return COMPARABLE.contains(type) || type instanceof DecimalType;
  }

  Optional<String> translate(Predicate predicate) {
    return translate(predicate, false, 0);
  }

  private Optional<String> translate(Expression expression, boolean isNegated, int depth) {
    if (!(expression instanceof Predicate predicate) || depth > MAX_DEPTH) {
      return Optional.empty();
    }
    Expression[] children = predicate.children();
    return switch (predicate.name()) {
      case "NOT" -> translate(children[0], !isNegated, depth + 1);
      case "AND", "OR" -> junction(predicate, isNegated, depth);
      default ->
          Arrays.stream(children)
              .findFirst()
              .flatMap(this::column)
              .flatMap(column -> test(predicate, column, isNegated));
    };
  }

  /** A part of an AND can be left out, since that keeps more rows. A part of an OR cannot. */
  private Optional<String> junction(Predicate predicate, boolean isNegated, int depth) {
    boolean isAnd = predicate.name().equals("AND") != isNegated;
    List<Expression> operands = new ArrayList<>();
    addOperands(predicate, predicate.name(), operands);
    List<String> parts =
        operands.stream()
            .flatMap(operand -> translate(operand, isNegated, depth + 1).stream())
            .toList();
    boolean isUsable = isAnd ? !parts.isEmpty() : parts.size() == operands.size();
    return isUsable ? Optional.of(joined(isAnd ? "and" : "or", parts)) : Optional.empty();
  }

  private static void addOperands(Expression expression, String name, List<Expression> operands) {
    if (expression instanceof Predicate predicate && predicate.name().equals(name)) {
      Arrays.stream(predicate.children()).forEach(child -> addOperands(child, name, operands));
    } else {
      operands.add(expression);
    }
  }

  private Optional<StructField> column(Expression expression) {
    if (!(expression instanceof NamedReference reference) || reference.fieldNames().length != 1) {
      return Optional.empty();
    }
    return Arrays.stream(schema.fields())
        .filter(field -> field.name().equals(reference.fieldNames()[0]))
        .findFirst();
  }

  /** Translates a predicate whose first operand is a column. */
  private static Optional<String> test(Predicate predicate, StructField column, boolean isNegated) {
    String name = predicate.name();
    if (name.equals("IS_NULL") || name.equals("IS_NOT_NULL")) {
      return Optional.of(leaf(name.equals("IS_NULL") != isNegated ? "null" : "not null", column));
    }
    List<Expression> operands = Arrays.stream(predicate.children()).skip(1).toList();
    List<String> values =
        operands.stream().flatMap(each -> literal(each, column.dataType()).stream()).toList();
    if (values.isEmpty() || values.size() < operands.size()) {
      return Optional.empty();
    }
    String value = values.get(0);
    if (NEGATED.containsKey(name)) {
      return Optional.of(comparison(isNegated ? NEGATED.get(name) : name, column, value));
    }
    return Optional.ofNullable(
        switch (name) {
          case "IN" ->
              leaf(
                  isNegated ? "not in" : "in",
                  column,
                  "values",
                  Json.list(values.stream().map(Json::quote).toList()));
          case "<=>" -> value.equals("null") ? null : nullSafeEquality(column, value, isNegated);
          case "STARTS_WITH" -> prefix(column, (Literal<?>) operands.get(0), isNegated);
          default -> null;
        });
  }

  private static String nullSafeEquality(StructField column, String value, boolean isNegated) {
    return isNegated
        ? joined("or", List.of(comparison("<>", column, value), leaf("null", column)))
        : comparison("=", column, value);
  }

  private static String prefix(StructField column, Literal<?> start, boolean isNegated) {
    if (!(start.value() instanceof UTF8String text)) {
      return null;
    }
    String pattern = text.toString().replaceAll("[!%_]", "!$0") + "%";
    return leaf(
        isNegated ? "not like" : "like",
        column,
        "value",
        Json.quote(Json.quote(pattern)),
        "escape",
        Json.quote("!"));
  }

  /**
   * The value as JSON. Spark holds a date as days and a timestamp as microseconds, both since 1970.
   */
  private static Optional<String> literal(Expression expression, DataType type) {
    if (!(expression instanceof Literal<?> literal)
        || !isComparable(type)
        || !literal.dataType().equals(type)) {
      return Optional.empty();
    }
    Object value = literal.value();
    if (value instanceof UTF8String text) {
      // Bytes that are not UTF-8 would arrive as other text.
      boolean isValid = UTF8String.fromString(text.toString()).equals(text);
      return isValid ? Optional.of(Json.quote(text.toString())) : Optional.empty();
    }
    if (value instanceof Float || value instanceof Double) {
      return Optional.of(((Number) value).doubleValue())
          .filter(Double::isFinite)
          .map(String::valueOf);
    }
    if (value instanceof Decimal decimal) {
      return Optional.of(decimal.toJavaBigDecimal().toPlainString());
    }
    if (value instanceof Integer days && type.equals(DataTypes.DateType)) {
      return Optional.of(Json.quote(LocalDate.ofEpochDay(days).toString()));
    }
    if (value instanceof Long micros && !type.equals(DataTypes.LongType)) {
      return Optional.of(Json.quote(Instant.EPOCH.plus(micros, ChronoUnit.MICROS).toString()));
    }
    return Optional.of(String.valueOf(value));
  }

  /** A value travels as a string that holds its JSON, so that no parser on the way rounds it. */
  private static String comparison(String op, StructField column, String value) {
    return leaf(op, column, "value", Json.quote(value));
  }

  private static String leaf(String op, StructField column, String... more) {
    List<String> members =
        new ArrayList<>(List.of("op", Json.quote(op), "column", Json.quote(column.name())));
    members.addAll(List.of(more));
    return Json.object(members.toArray(String[]::new));
  }

  private static String joined(String op, List<String> parts) {
    return Json.object("op", Json.quote(op), "of", Json.list(parts));
  }
}
