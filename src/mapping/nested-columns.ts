/** Where an option names a path instead of a column, the value at that path becomes a column of its own. */
import { fieldOf, jsonField, TEXT } from "../arrow/fields.js";
import { childrenOf, decoded, describeType, type Field, isJsonField } from "../arrow/types.js";
import { invalid } from "../common/errors.js";
import { formatPath, type PathStep, parseSteps } from "../common/path.js";
import { didYouMean, listOf, quote } from "../common/wording.js";
import type { Options } from "../options/definitions.js";
import { isString } from "./columns.js";
import { bindingsFromOptions } from "./vector-bindings.js";

interface NamedPath {
  /** Starts an error message: "Option id_field". */
  origin: string;
  name: string;
  role: "id" | "shard key" | "text" | "vector";
  root: number;
  steps: PathStep[];
}

/** Adds those columns after the stream's own. Like a column of vectors, a nested vector is left out of the payload. */
export function withNestedColumns(fields: Field[], options: Options): Field[] {
  const paths = namedPaths(fields, options);
  const sent = fields.map((field, index) =>
    field.name === options.payload_json_field && paths.some(({ root }) => root === index) && isString(field)
      ? { ...field, metadata: new Map([...field.metadata, ...jsonField(field.name).metadata]) }
      : field,
  );
  const added = new Map(paths.map((path) => [path.name, nestedField(sent[path.root] as Field, path)]));
  const reduced = sent.map((field, index) => {
    const vectors = paths.filter(({ root, role }) => root === index && role === "vector");
    if (vectors.length === 0 || options.payload_fields?.includes(field.name)) return field;
    const keyPaths = vectors.map(({ steps }) => steps.slice(0, steps.findLastIndex(isKey) + 1));
    return { ...keyPaths.reduce(withoutKey, field), reduced: { from: field, paths: keyPaths } };
  });
  return [...reduced, ...added.values()];
}

/** Whether the column is stored as payload only if `payload_fields` lists it. */
export function isOnlyForPaths({ nestedIn, reduced }: Field): boolean {
  return nestedIn !== undefined || Boolean(reduced?.paths.some(({ length }) => length === 0));
}

/** A name that is neither a column nor a path is left for the plan to refuse. */
function namedPaths(fields: Field[], options: Options): NamedPath[] {
  const named: [origin: string, name: string | undefined, role: NamedPath["role"]][] = [
    ["Option id_field", options.id_field, "id"],
    ["Option shard_key_field", options.shard_key_field, "shard key"],
  ];
  for (const { origin, column, indexColumn, model } of bindingsFromOptions(options, []))
    named.push([origin, column, model ? "text" : "vector"], [origin, indexColumn, "vector"]);

  return named.flatMap(([origin, name, role]) => {
    if (name === undefined || fields.some((field) => field.name === name)) return [];
    const readings = fields.flatMap((field, root) => {
      const steps = name.startsWith(field.name) ? parseSteps(name.slice(field.name.length)) : undefined;
      return steps ? [{ origin, name, role, root, steps }] : [];
    });
    // The column with the longest name wins, as "a.b" does over "a" for "a.b.c".
    return readings.sort((a, b) => a.steps.length - b.steps.length).slice(0, 1);
  });
}

function nestedField(column: Field, { origin, name, role, root, steps }: NamedPath): Field {
  const nestedIn = { root, steps };
  let field = decoded(column);
  for (const [depth, step] of steps.entries()) {
    if (field.type.kind === "null") break;
    // A value from JSON comes as text. A shard key stays JSON, which tells the keyword "1" from the number 1.
    if (isJsonField(field))
      return { ...(role === "shard key" ? jsonField(name) : fieldOf(name, TEXT)), nestedIn };
    const inner = innerField(field, step);
    if (!inner) {
      const parent = quote(formatPath(column.name, steps.slice(0, depth)));
      throw invalid(`${origin}: ${parent} ${explainMissing(field, step)}`, { column: name });
    }
    field = decoded(inner);
  }
  return { ...field, name, isRequired: false, nestedIn };
}

function innerField({ type }: Field, step: PathStep): Field | undefined {
  if (!isKey(step)) return type.kind === "list" ? type.item : undefined;
  if (type.kind === "struct") return type.fields.find(({ name }) => name === step);
  const [key, value] = type.kind === "map" ? childrenOf(type.item.type) : [];
  return key && isString(key) ? value : undefined;
}

function explainMissing(field: Field, step: PathStep): string {
  if (field.type.kind === "struct" && isKey(step)) {
    const names = field.type.fields.map(({ name }) => name);
    return `has no key ${quote(step)}. Its keys: ${listOf(names.map(quote))}.${didYouMean(step, names)}`;
  }
  const advice = isString(field) ? " If it holds JSON, name its column in json_fields." : "";
  return `is ${describeType(field)}, expected ${isKey(step) ? "an object" : "a list"}.${advice}`;
}

/** All items of a list have one type, so the key goes from each of them. A map keeps all its entries. */
function withoutKey(field: Field, [step, ...rest]: PathStep[]): Field {
  const values = decoded(field);
  const { type } = values;
  if (step === undefined) return field;
  if (type.kind === "list") return { ...values, type: { ...type, item: withoutKey(type.item, rest) } };
  if (type.kind !== "struct") return field;
  const fields = type.fields.flatMap((member) =>
    member.name !== step ? [member] : rest.length > 0 ? [withoutKey(member, rest)] : [],
  );
  return { ...values, type: { ...type, fields } };
}

function isKey(step: PathStep): step is string {
  return typeof step === "string";
}
