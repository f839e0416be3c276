/** Evaluates SQL conditions on the values that a point stores, whether or not they fit their columns. */
import { decoded } from "../../arrow/types.js";
import { VALUE } from "../../wire/tags.js";
import { nullChecker } from "../decode/batch.js";
import { type ReadColumn, valueReader } from "../decode/columns.js";
import { type Scalar, scalarReader } from "../decode/payload/scalars.js";
import { isNull, TypeMismatch, type Value } from "../decode/payload/value.js";
import type { ReadPoint } from "../decode/point.js";
import { type Order, storedComparer } from "./compare-stored.js";
import { matches, type Pattern } from "./like.js";

export type Comparison = "=" | "<>" | "<" | "<=" | ">" | ">=";

/** A literal in its column's type. If it is not exact, it lies between `value` and the next value. */
export interface Bound {
  value: bigint | number | Uint8Array;
  isExact: boolean;
  /** The literal as it was written, in JSON. */
  json: string;
}

/**
 * Negation has been moved into the leaves, so that SQL's unknown can count as false throughout. A leaf with
 * `asRead` judges the value that a read returns, which is null if the stored one does not fit its column.
 */
export type Condition = { op: "and" | "or"; of: Condition[] } | ((NullTest | ValueTest) & { asRead?: true });

type NullTest = { op: "null" | "not null"; column: ReadColumn };

type ValueTest =
  | { op: Comparison; column: ReadColumn; bound: Bound }
  | { op: "in" | "not in"; column: ReadColumn; bounds: Bound[] }
  | { op: "like" | "not like"; column: ReadColumn; pattern: Pattern };

export const NEVER: Condition = { op: "or", of: [] };

const ACCEPTED_ORDERS: Record<Comparison, Order[]> = {
  "=": [0],
  "<>": [-1, 1, undefined],
  "<": [-1],
  "<=": [-1, 0],
  ">": [1],
  ">=": [0, 1],
};

type PointTest = (point: ReadPoint) => boolean;
type OnMismatch = (point: ReadPoint, column: ReadColumn, mismatch: TypeMismatch) => void;

/** `onMismatch` is called for each tested value that does not fit its column. */
export function compileCondition(condition: Condition, onMismatch: OnMismatch): PointTest {
  if ("of" in condition) {
    const parts = condition.of.map((part) => compileCondition(part, onMismatch));
    return condition.op === "and"
      ? (point) => parts.every((part) => part(point))
      : (point) => parts.some((part) => part(point));
  }
  const [testFitting, testMismatched] = isValueTest(condition)
    ? compileValueTest(condition, condition.asRead)
    : compileNullTest(condition.column, condition.op === "null");
  return (point) => {
    try {
      return testFitting(point);
    } catch (thrown) {
      if (!(thrown instanceof TypeMismatch)) throw thrown;
      if (condition.asRead) return condition.op === "null";
      onMismatch(point, condition.column, thrown);
      return testMismatched(point);
    }
  };
}

export function columnsIn(condition: Condition): ReadColumn[] {
  return "of" in condition ? condition.of.flatMap(columnsIn) : [condition.column];
}

function isValueTest(condition: Condition): condition is ValueTest {
  return "bound" in condition || "bounds" in condition || "pattern" in condition;
}

function compileNullTest(column: ReadColumn, wantsNull: boolean): [fitting: PointTest, mismatch: PointTest] {
  const isNullAt = nullChecker(column);
  // Under the user's own schema a mismatch is read as null, so IS NULL must find it.
  const mismatchIsNull = column.source.from === "payload" && column.source.isDeclared === true;
  return [(point) => isNullAt(point) === wantsNull, () => mismatchIsNull === wantsNull];
}

function compileValueTest(test: ValueTest, asRead = false): [fitting: PointTest, mismatch: PointTest] {
  const { field } = test.column;
  const valueAt = valueReader(test.column);
  const read = scalarReader(field);
  const [testScalar, testStored] = [scalarTest(test), storedValueTest(test)];
  const isFloat = decoded(field).type.kind === "float";

  function testFitting(point: ReadPoint): boolean {
    const value = valueAt(point);
    if (read === undefined || isNull(value)) return false;
    const scalar = read(value);
    // A float column rounds the literal, which must not make it equal to a neighbouring integer.
    return isFloat && !asRead && value.tag === VALUE.integer ? testStored(value) : testScalar(scalar);
  }
  return [testFitting, (point) => testStored(valueAt(point))];
}

function storedValueTest(test: ValueTest): (stored: Value) => boolean {
  // Every string fits a column that allows LIKE, so this value is not a string.
  if ("pattern" in test) return () => false;
  const comparerFor = ({ json }: Bound) => storedComparer(json, test.column.field);
  if ("bound" in test) {
    const orderOf = comparerFor(test.bound);
    return (stored) => ACCEPTED_ORDERS[test.op].includes(orderOf(stored));
  }
  let comparers: ((stored: Value) => Order)[] | undefined;
  return (stored) => {
    // Built on first use, since the list may be long and most values fit.
    comparers ??= test.bounds.map(comparerFor);
    return comparers.some((orderOf) => orderOf(stored) === 0) === (test.op === "in");
  };
}

function scalarTest(test: ValueTest): (scalar: Scalar) => boolean {
  if ("bound" in test) return (scalar) => ACCEPTED_ORDERS[test.op].includes(compare(scalar, test.bound));
  if ("pattern" in test)
    return (scalar) => matches([...scalar.toString()], test.pattern) === (test.op === "like");
  const keyOf = (value: Bound["value"]) =>
    value instanceof Uint8Array ? Buffer.from(value).toString("latin1") : value;
  const keys = new Set(test.bounds.filter(({ isExact }) => isExact).map(({ value }) => keyOf(value)));
  return (scalar) => keys.has(keyOf(scalar)) === (test.op === "in");
}

function compare(scalar: Scalar, { value, isExact }: Bound): number {
  if (value instanceof Uint8Array) return Buffer.compare(scalar as Buffer, value);
  if ((scalar as bigint) > value) return 1;
  return (scalar as bigint) < value || !isExact ? -1 : 0;
}
