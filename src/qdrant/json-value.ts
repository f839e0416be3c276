/** Converts between JSON and Qdrant's `Value`. It is meant for small values, such as settings and metadata. */
import { create, type JsonValue } from "@bufbuild/protobuf";
import { ListValueSchema, NullValue, StructSchema, type Value, ValueSchema } from "@qdrant/js-client-grpc";

export type JsonObject = Record<string, unknown>;

export function isObject(json: unknown): json is JsonObject {
  return typeof json === "object" && json !== null && !Array.isArray(json);
}

export function toValue(json: unknown): Value {
  return create(ValueSchema, { kind: kindOf(json) });
}

export function toValues(json: object): Record<string, Value> {
  const present = Object.entries(json).filter(([, item]) => item !== undefined);
  return Object.fromEntries(present.map(([key, item]) => [key, toValue(item)]));
}

export function fromValue({ kind }: Value): JsonValue {
  switch (kind.case) {
    case "structValue":
      return Object.fromEntries(
        Object.entries(kind.value.fields).map(([key, item]) => [key, fromValue(item)]),
      );
    case "listValue":
      return kind.value.values.map(fromValue);
    case "integerValue":
      return Number(kind.value);
    case "nullValue":
    case undefined:
      return null;
    default:
      return kind.value;
  }
}

function kindOf(json: unknown): Value["kind"] {
  if (typeof json === "string") return { case: "stringValue", value: json };
  if (typeof json === "boolean") return { case: "boolValue", value: json };
  if (typeof json === "number") {
    return Number.isSafeInteger(json)
      ? { case: "integerValue", value: BigInt(json) }
      : { case: "doubleValue", value: json };
  }
  if (Array.isArray(json)) {
    return { case: "listValue", value: create(ListValueSchema, { values: json.map(toValue) }) };
  }
  if (!json) return { case: "nullValue", value: NullValue.NULL_VALUE };
  return { case: "structValue", value: create(StructSchema, { fields: toValues(json) }) };
}
