/** A watch looks for the first row in which a column has a certain kind of value, which may change the schema. */
import { type Column, forRows, type RowFunction, type ValueColumn } from "../../arrow/column.js";
import { floatReader, intReader } from "../../arrow/numbers.js";

export interface Watch {
  column: number;
  /** "value" matches anything not stored as null, and "long integer" an integer that a double would round. */
  for: "value" | "long integer";
}

export function watchTest(watch: Watch, columns: Column[]): RowFunction<boolean> {
  const test = watch.for === "value" ? isValue : isLongInteger;
  return forRows(columns[watch.column] as Column, test, () => false);
}

function isValue(column: ValueColumn): RowFunction<boolean> {
  if (column.kind !== "float") return () => true;
  const floatAt = floatReader(column.view, column);
  return (row) => !Number.isNaN(floatAt(row));
}

function isLongInteger(column: ValueColumn): RowFunction<boolean> {
  if (column.kind !== "int") return () => false;
  const intAt = intReader(column.view, column);
  return (row) => !Number.isSafeInteger(intAt(row));
}
