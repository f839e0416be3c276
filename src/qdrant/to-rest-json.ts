/** Converts a collection's settings to REST's JSON. It is the reverse of `fromRestJson`. */
import type { DescField, DescMessage, Message } from "@bufbuild/protobuf";
import { isReflectMessage, type ReflectMessage, reflect } from "@bufbuild/protobuf/reflect";
import type { Value } from "@qdrant/js-client-grpc";
import { fromValue, type JsonObject } from "./json-value.js";
import { REST_NAMES } from "./rest-shapes.js";

/** These messages only wrap one value. REST has that value without the wrapper. */
const UNWRAPPED = ["VectorsConfig", "MaxOptimizationThreads", "BinaryQuantizationQueryEncoding"];

export function toRestJson(schema: DescMessage, message: Message): JsonObject {
  return messageJson(reflect(schema, message)) as JsonObject;
}

function messageJson(message: ReflectMessage): unknown {
  const { name, fields } = message.desc;
  if (name === "Value") return fromValue(message.message as Value);
  if (name === "KeywordPrefixParams") return true;
  const entries = fields
    .filter((field) => message.isSet(field) && REST_NAMES[`${name}.${field.name}`] !== null)
    .map((field) => [REST_NAMES[`${name}.${field.name}`] ?? field.name, fieldJson(field, message)] as const);
  const [key, only] = entries[0] ?? [];
  if (UNWRAPPED.includes(name) || (fields.length === 1 && fields[0]?.fieldKind === "map"))
    return only ?? null;
  return name === "StemmingAlgorithm"
    ? { type: key === "disabled" ? "none" : key, ...(only as object) }
    : Object.fromEntries(entries);
}

function fieldJson(field: DescField, message: ReflectMessage): unknown {
  if (field.fieldKind === "list") return [...message.get(field)].map((item) => itemJson(field, item));
  if (field.fieldKind !== "map") return itemJson(field, message.get(field));
  return Object.fromEntries([...message.get(field)].map(([key, item]) => [key, itemJson(field, item)]));
}

function itemJson(field: DescField, item: unknown): unknown {
  if (isReflectMessage(item)) return messageJson(item);
  if (field.enum) return field.enum.values.find(({ number }) => number === item)?.name;
  return typeof item === "bigint" ? Math.min(Number(item), Number.MAX_SAFE_INTEGER) : item;
}
