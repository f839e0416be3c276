package io.qdrant.flight.spark;

import java.util.List;
import java.util.StringJoiner;

/** Writes JSON. Spark's own JSON libraries are no public API, and some platforms rename them. */
final class Json {
  private Json() {}

  static String quote(String text) {
    var quoted = new StringBuilder("\"");
    for (char each : text.toCharArray()) {
      boolean isPlain = each >= ' ' && each <= '~' && each != '"' && each != '\\';
      quoted.append(isPlain ? String.valueOf(each) : String.format("\\u%04x", (int) each));
    }
    return quoted.append('"').toString();
  }

  /** The items are JSON already. */
  static String list(List<String> items) {
    return "[" + String.join(",", items) + "]";
  }

  /** Takes each key followed by its value, which is JSON already. */
  static String object(String... keysAndValues) {
    var members = new StringJoiner(",", "{", "}");
    for (int i = 0; i < keysAndValues.length; i += 2) {
      members.add(quote(keysAndValues[i]) + ":" + keysAndValues[i + 1]);
    }
    return members.toString();
  }
}
