/** Converts the JSON of Qdrant's REST API, which is what its users know, to gRPC messages. */
import {
  create,
  type DescEnum,
  type DescField,
  type DescMessage,
  type MessageInitShape,
  type MessageShape,
  ScalarType,
} from "@bufbuild/protobuf";
import { invalid } from "../common/errors.js";
import { describeJson, nearest, quote } from "../common/wording.js";
import { isObject, type JsonObject, toValue } from "./json-value.js";
import { RESHAPE, REST_NAMES } from "./rest-shapes.js";

/** `path` names the JSON in errors: "Option collection_config". */
export function fromRestJson<Desc extends DescMessage>(
  message: Desc,
  json: unknown,
  path: string,
): MessageShape<Desc> {
  if (message.name === "Value") return toValue(json) as unknown as MessageShape<Desc>;
  const [first, second] = message.fields;
  // gRPC wraps a map in a message of its own wherever the map may be absent.
  if (first?.fieldKind === "map" && !second) {
    return create(message, { [first.localName]: readField(first, json, path) } as MessageInitShape<Desc>);
  }

  const reshaped = RESHAPE[message.name]?.(json) ?? json;
  const init: JsonObject = {};
  for (const [key, item] of Object.entries(expectObject(reshaped, path))) {
    if (item === null) continue;
    const field = findField(message, key, path);
    const isRestKey = isObject(json) && key in json;
    const value = readField(field, item, isRestKey ? `${path}.${key}` : path);
    if (field.oneof && field.oneof.localName in init) throw invalid(`${path}: give only one of its keys.`);
    if (field.oneof) init[field.oneof.localName] = { case: field.localName, value };
    else init[field.localName] = value;
  }
  return create(message, init as MessageInitShape<Desc>);
}

function findField(message: DescMessage, key: string, path: string): DescField {
  const byName = new Map<string, DescField>();
  for (const field of message.fields) {
    const restName = REST_NAMES[`${message.name}.${field.name}`];
    if (restName !== null) byName.set(restName ?? field.name, field);
  }
  const field = byName.get(key);
  if (field) return field;
  throw invalid(
    `${path}: unknown key ${quote(key)}. Did you mean ${quote(nearest(key, [...byName.keys()]))}?`,
  );
}

function readField(field: DescField, json: unknown, path: string): unknown {
  if (field.fieldKind === "map") {
    const entries = Object.entries(expectObject(json, path));
    return Object.fromEntries(entries.map(([key, item]) => [key, readItem(field, item, `${path}.${key}`)]));
  }
  if (field.fieldKind !== "list") return readItem(field, json, path);
  // REST accepts a single condition or prefetch in place of a list.
  if (field.message && isObject(json)) return [readItem(field, json, path)];
  if (!Array.isArray(json)) throw mismatch(json, "a list", path);
  return json.map((item, index) => readItem(field, item, `${path}[${index}]`));
}

function readItem(field: DescField, json: unknown, path: string): unknown {
  if (field.message) return fromRestJson(field.message, json, path);
  return field.enum ? readEnum(field.enum, json, path) : readScalar(field.scalar, json, path);
}

function readEnum({ values }: DescEnum, json: unknown, path: string): number {
  const plain = (name: string) => name.toLowerCase().replaceAll("_", "");
  const known = values.filter(({ name }) => !name.includes("Unknown"));
  const match = known.find(({ name }) => typeof json === "string" && plain(name) === plain(json));
  if (match) return match.number;
  throw mismatch(json, `one of ${known.map(({ name }) => name).join(", ")}`, path);
}

function readScalar(type: ScalarType | undefined, json: unknown, path: string): unknown {
  const check = (isValid: boolean, expected: string) => {
    if (!isValid) throw mismatch(json, expected, path);
    return json;
  };
  const isCount = Number.isSafeInteger(json) && Number(json) >= 0;
  if (typeof json === "bigint") return json;
  switch (type) {
    case ScalarType.STRING:
      return check(typeof json === "string", "text");
    case ScalarType.BOOL:
      return check(typeof json === "boolean", "true or false");
    case ScalarType.UINT32:
      return check(isCount && Number(json) < 2 ** 32, "a whole number from 0 to 2^32-1");
    case ScalarType.UINT64:
      return BigInt(check(isCount, "a whole number from 0 to 2^53") as number);
    case ScalarType.INT64:
      return BigInt(check(Number.isSafeInteger(json), "a whole number within 2^53") as number);
    case ScalarType.DOUBLE:
      return check(Number.isFinite(json), "a number");
    default:
      return check(typeof json === "number" && Number.isFinite(Math.fround(json)), "a number");
  }
}

function expectObject(json: unknown, path: string): JsonObject {
  if (isObject(json)) return json;
  throw mismatch(json, "an object", path);
}

function mismatch(json: unknown, expected: string, path: string) {
  return invalid(`${path}: found ${describeJson(json)}, expected ${expected}.`);
}
