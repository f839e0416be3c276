/**
 * A filter that lets through every point that meets a condition, and perhaps more: Qdrant's rules on nulls,
 * arrays and numbers are not SQL's, so each point is checked again. Nothing means that all must be looked at.
 */
import { decoded, extensionName } from "../arrow/types.js";
import type { ReadColumn } from "../points/decode/columns.js";
import type { Bound, Condition } from "../points/decode/condition.js";
import { scalarReader } from "../points/decode/scalars.js";
import type { Collection } from "../qdrant/collections.js";
import { indexTypeName } from "../qdrant/payload-indexes.js";
import { pathOf } from "../qdrant/reads.js";

/** A condition in the JSON of Qdrant's REST API. */
type Clause = object;
type Test = Extract<Condition, { bound: Bound } | { bounds: Bound[] }>;

/** An index of another type answers from what it has kept, which may be nothing. */
const FITTING_INDEX: Record<string, string> = {
  text: "keyword",
  bool: "bool",
  int: "integer",
  float: "float",
  date: "datetime",
  timestamp: "datetime",
};
const MAX_RANGES = 100;
/** Covers a float32's rounding, and a double's of a large integer. */
const SLACK = 1e-6;
const [FIRST_TIME, LAST_TIME] = [Date.parse("0001-01-01T00:00Z"), Date.parse("9999-12-31T00:00Z")];
const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;

export function superset(condition: Condition, collection: Collection): Clause | undefined {
  if ("of" in condition) {
    const parts = condition.of.map((part) => superset(part, collection));
    const known = parts.filter((part) => part !== undefined);
    if (condition.op === "and") return known.length > 0 ? { must: known } : undefined;
    return known.length < parts.length ? undefined : anyOf(known);
  }
  const { column } = condition;
  const isTest = ("bound" in condition || "bounds" in condition) && !["<>", "not in"].includes(condition.op);
  if (column.source.from === "id") return isTest ? idClause(condition as Test) : undefined;

  const key = column.source.from === "payload" ? pathOf(column.source.key) : undefined;
  // A value that does not fit is null too, which no filter can tell.
  if (key === undefined || condition.op === "null" || !scalarReader(column.field)) return undefined;
  const isPresent = { must_not: [{ is_empty: { key } }] };
  const values = decoded(column.field);
  const fitting = FITTING_INDEX[extensionName(values) === "arrow.bool8" ? "bool" : values.type.kind];
  const index = collection.indexes.get(key);
  if (!isTest || !fitting || (index && indexTypeName(index) !== fitting)) return isPresent;
  return valueClause(condition as Test, key, fitting) ?? isPresent;
}

function valueClause(test: Test, key: string, kind: string): Clause | undefined {
  const isEquality = test.op === "=" || test.op === "in";
  const values = valuesOf(test);
  if (kind === "keyword")
    return isEquality ? anyOf(values.length ? [{ key, match: { any: values.map(asText) } }] : []) : undefined;
  if (kind === "bool")
    return isEquality ? anyOf(values.map((value) => ({ key, match: { value: value === 1n } }))) : undefined;
  if (values.length > MAX_RANGES || values.some((value) => value instanceof Uint8Array)) return undefined;

  // Ranges, since a match is typed and would miss 3.0.
  const ranges = values.map((value) => {
    const [gte, lte] = kind === "datetime" ? timesAround(value as bigint, test.column) : numbersAround(value);
    const range = { gte: test.op.startsWith("<") ? null : gte, lte: test.op.startsWith(">") ? null : lte };
    return gte === undefined ? undefined : { key, range };
  });
  if (ranges.includes(undefined)) return undefined;
  if (kind !== "datetime") return anyOf(ranges as Clause[]);
  // Qdrant does not take every text for a time that we do.
  const isTime = { key, range: { gte: new Date(FIRST_TIME).toISOString() } };
  return anyOf([...(ranges as Clause[]), { must_not: [isTime, { is_empty: { key } }] }]);
}

function idClause(test: Test): Clause | undefined {
  const { kind } = decoded(test.column.field).type;
  if ((test.op !== "=" && test.op !== "in") || (kind !== "int" && kind !== "text")) return undefined;
  const texts = valuesOf(test).map((value) => (typeof value === "bigint" ? String(value) : asText(value)));
  // A negative one may have been wrapped.
  const numbers = texts
    .filter((id) => /^-?\d{1,20}$/.test(id))
    .map((id) => String(BigInt.asUintN(64, BigInt(id))));
  return { has_id: [...numbers, ...texts.filter((id) => UUID.test(id))] };
}

function numbersAround(value: Bound["value"]): number[] {
  const number = Number(value);
  if (!(Math.abs(number) < 2 ** 62)) return [];
  if (typeof value === "bigint" && Number.isSafeInteger(number)) return [number, number];
  const slack = Math.abs(number) * SLACK + SLACK ** 6;
  return [number - slack, number + slack];
}

function timesAround(ticks: bigint, { field }: ReadColumn): string[] {
  const { type } = decoded(field);
  const tickMs =
    "digits" in type ? 10 ** (3 - type.digits) : "bits" in type && type.bits === 32 ? 86_400_000 : 1;
  const times = [-1000, 1000].map((slack) => Number(ticks) * tickMs + slack);
  return times.every((time) => time > FIRST_TIME && time < LAST_TIME)
    ? times.map((time) => new Date(time).toISOString())
    : [];
}

function valuesOf(test: Test): Bound["value"][] {
  return ("bounds" in test ? test.bounds : [test.bound]).map(({ value }) => value);
}

function asText(value: Bound["value"]): string {
  return Buffer.from(value as Uint8Array).toString();
}

/** To Qdrant, an empty `should` is no constraint. */
function anyOf(clauses: Clause[]): Clause {
  return clauses.length > 0 ? { should: clauses } : { has_id: [] };
}
