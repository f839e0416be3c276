/** SQL's conditions on a point, by the values that its columns would hold. */
import { nullChecker } from "./batch-builder.js";
import { type ReadColumn, valueReader } from "./columns.js";
import { matches, type Pattern } from "./like.js";
import type { ReadPoint } from "./point.js";
import { type Scalar, scalarReader } from "./scalars.js";
import { isNull, Misfit } from "./value.js";

export type Comparison = "=" | "<>" | "<" | "<=" | ">" | ">=";

/** A literal in a column's own terms. If it is not exact, it lies between `value` and the next. */
export interface Bound {
  value: bigint | number | Uint8Array;
  isExact: boolean;
}

/** Negation has been moved into the leaves, so that SQL's unknown can count as false throughout. */
export type Condition =
  | { op: "and" | "or"; of: Condition[] }
  | { op: "null" | "not null"; column: ReadColumn }
  | { op: Comparison; column: ReadColumn; bound: Bound }
  | { op: "in" | "not in"; column: ReadColumn; bounds: Bound[] }
  | { op: "like" | "not like"; column: ReadColumn; pattern: Pattern };

export const NEVER: Condition = { op: "or", of: [] };

const ACCEPTED_SIGNS: Record<Comparison, number[]> = {
  "=": [0],
  "<>": [-1, 1],
  "<": [-1],
  "<=": [-1, 0],
  ">": [1],
  ">=": [0, 1],
};

type OnMisfit = (point: ReadPoint, column: ReadColumn, misfit: Misfit) => void;

/** A value that does not fit its column counts as null, as it would be read. */
export function compileCondition(condition: Condition, onMisfit: OnMisfit): (point: ReadPoint) => boolean {
  if ("of" in condition) {
    const parts = condition.of.map((part) => compileCondition(part, onMisfit));
    return condition.op === "and"
      ? (point) => parts.every((part) => part(point))
      : (point) => parts.some((part) => part(point));
  }
  const holds = leafCondition(condition);
  return (point) => {
    try {
      return holds(point);
    } catch (thrown) {
      if (!(thrown instanceof Misfit)) throw thrown;
      onMisfit(point, condition.column, thrown);
      return condition.op === "null";
    }
  };
}

function leafCondition(condition: Extract<Condition, { column: ReadColumn }>): (point: ReadPoint) => boolean {
  if (condition.op === "null" || condition.op === "not null") {
    const isNullAt = nullChecker(condition.column);
    return (point) => isNullAt(point) === (condition.op === "null");
  }
  const holds = scalarCondition(condition);
  const valueAt = valueReader(condition.column);
  const read = scalarReader(condition.column.field);
  return (point) => {
    const value = valueAt(point);
    return read !== undefined && !isNull(value) && holds(read(value));
  };
}

export function columnsIn(condition: Condition): ReadColumn[] {
  return "of" in condition ? condition.of.flatMap(columnsIn) : [condition.column];
}

function scalarCondition(condition: Condition): (scalar: Scalar) => boolean {
  if ("bound" in condition)
    return (scalar) => ACCEPTED_SIGNS[condition.op].includes(compare(scalar, condition.bound));
  if ("pattern" in condition)
    return (scalar) => matches([...scalar.toString()], condition.pattern) === (condition.op === "like");
  const keyOf = (value: Bound["value"]) =>
    value instanceof Uint8Array ? Buffer.from(value).toString("latin1") : value;
  const keys = new Set(
    "bounds" in condition
      ? condition.bounds.filter(({ isExact }) => isExact).map(({ value }) => keyOf(value))
      : [],
  );
  return (scalar) => keys.has(keyOf(scalar)) === (condition.op === "in");
}

function compare(scalar: Scalar, { value, isExact }: Bound): number {
  if (value instanceof Uint8Array) return Buffer.compare(scalar as Buffer, value);
  if ((scalar as bigint) > value) return 1;
  return (scalar as bigint) < value || !isExact ? -1 : 0;
}
