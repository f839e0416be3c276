import { invalid } from "../../errors.js";
import { nearest, quote } from "../../wording.js";
import { OPTIONS, type Options, PREFIXED_OPTIONS } from "./definitions.js";
import { type Kind, secret } from "./kinds.js";

/** Keys that Spark adds to a writer's options by itself, and the one that is meant for the client. */
const FOREIGN_KEYS = new Set([
  "path",
  "paths",
  "checkpointlocation",
  "queryname",
  "__partition_columns",
  "__clustering_columns",
  "flight_url",
]);

const KNOWN_KEYS = [...OPTIONS.keys(), ...Object.keys(PREFIXED_OPTIONS).map((prefix) => `${prefix}:<name>`)];

export function parseOptions(given: Record<string, unknown>): Options {
  const values = new Map<string, unknown>();
  const prefixed = new Map(
    Object.keys(PREFIXED_OPTIONS).map((prefix) => [prefix, new Map<string, unknown>()]),
  );

  for (const [typedKey, value] of Object.entries(given)) {
    const [head = "", ...rest] = typedKey.trim().split(":");
    const key = head.toLowerCase();
    const definition = OPTIONS.get(key);
    const byName = prefixed.get(key);
    if (byName && rest.length > 0) {
      const { kind } = PREFIXED_OPTIONS[key as keyof typeof PREFIXED_OPTIONS];
      setOnce(byName, rest.join(":"), typedKey, parseValue(typedKey, kind, value));
    } else if (definition && rest.length === 0) {
      setOnce(values, key, typedKey, parseValue(key, definition.kind, value));
    } else if (!FOREIGN_KEYS.has(key) || rest.length > 0) {
      const hint = nearest(rest.length > 0 || byName ? `${key}:<name>` : key, KNOWN_KEYS);
      throw invalid(`Unknown option ${quote(typedKey)}. Did you mean ${quote(hint)}?`);
    }
  }

  if (!values.has("collection_name"))
    throw invalid("Option collection_name is missing. Name the collection.");
  const withDefaults = [...OPTIONS].map(([key, definition]) => [key, values.get(key) ?? definition.default]);
  return Object.fromEntries([...withDefaults, ...prefixed]) as Options;
}

/** Null means unset, and so does empty text, which is how qdrant-spark spells it. */
function parseValue(key: string, kind: Kind<unknown>, value: unknown): unknown {
  if (value === null) return undefined;
  const parsed = kind.schema.safeParse(value);
  if (parsed.success) return parsed.data === "" ? undefined : parsed.data;
  if (typeof value === "string" && value.trim() === "") return undefined;
  const found = kind === secret ? "something else" : describeValue(value);
  throw invalid(`Option ${key}: found ${found}, expected ${kind.expected}.`);
}

function describeValue(value: unknown): string {
  if (typeof value === "string") return quote(value);
  if (Array.isArray(value)) return "a list that does not fit";
  return typeof value === "object" ? "an object" : String(value);
}

function setOnce(values: Map<string, unknown>, key: string, typedKey: string, value: unknown): void {
  if (value === undefined) return;
  if (values.has(key))
    throw invalid(`Option ${quote(typedKey)} is given twice, in different spellings. Keep one.`);
  values.set(key, value);
}
