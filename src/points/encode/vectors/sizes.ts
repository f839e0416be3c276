/** Finds the size of a column's vectors, for a collection that is created from the data. */
import {
  type Column,
  childNamed,
  forRows,
  type RowFunction,
  type ValueColumn,
} from "../../../arrow/column.js";
import type { VectorTarget } from "../../mapping.js";
import { vectorShape } from "../../vector-shapes.js";
import { BadValue } from "../bad-value.js";
import { elementReader } from "./elements.js";
import { isDenseReader } from "./ml-vector.js";
import { parseVector, type TextVector, textAt, unreadableVector } from "./text.js";

/** Bounds the search, since a run of nulls takes no memory and so can be of any length. */
export const MAX_ROWS_SEEN = 1_000_000;

/** What one value shows of its vector. Only a string has a `kind`, since other columns have it in their type. */
export interface VectorSize {
  /** It is 0 for a sparse vector that does not state it. */
  size: number;
  kind?: "sparse" | "multi";
}

/** The sizes of the column's first `count` vectors, and the first value on the way that is no vector. */
export function firstSizes(column: Column, target: VectorTarget, count: number) {
  const sizeAt = forRows<VectorSize>(
    column,
    (values) => {
      if (values.kind === "text") return (row) => sizeInText(textAt(values, row), target);
      const plainSizeAt = valuesSizeReader(values);
      return (row) => ({ size: plainSizeAt(row) });
    },
    () => ({ size: 0 }),
  );
  const sizes: VectorSize[] = [];
  let fault: { row: number; reason: string } | undefined;
  for (let row = 0; row < Math.min(column.length, MAX_ROWS_SEEN) && sizes.length < count; row++) {
    try {
      const found = sizeAt(row);
      if (found.size > 0 || found.kind === "sparse") sizes.push(found);
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      fault ??= { row, reason: error.message };
    }
  }
  return { sizes, fault };
}

export function sizeOf(vector: TextVector): VectorSize {
  if (vector.kind === "dense") return { size: vector.values.length };
  if (vector.kind === "multi") return { size: vector.rows[0]?.length ?? 0, kind: "multi" };
  return { size: vector.size ?? 0, kind: vector.form === "Spark ML" ? undefined : "sparse" };
}

function sizeInText(text: string, target: VectorTarget): VectorSize {
  const vector = parseVector(text);
  if (!vector) throw unreadableVector(text, target);
  return sizeOf(vector);
}

/** The reader returns 0 for a row that does not show a size. */
function sizeReader(column: Column): RowFunction<number> {
  return forRows(column, valuesSizeReader, () => 0);
}

function valuesSizeReader(column: ValueColumn): RowFunction<number> {
  switch (column.kind) {
    case "struct": {
      const isDenseAt = isDenseReader(column);
      const denseSizeAt = sizeReader(childNamed(column, "values"));
      const sparseSizeAt = elementReader(childNamed(column, "size"));
      return (row) => (isDenseAt(row) ? denseSizeAt(row) : sparseSizeAt(row));
    }
    case "list": {
      const { start, end, items, field } = column;
      if (vectorShape(field)?.kind !== "rows") return (row) => end(row) - start(row);
      const rowSizeAt = sizeReader(items);
      return (row) => (end(row) > start(row) ? rowSizeAt(start(row)) : 0);
    }
    default:
      throw new Error(`a vector was planned from a ${column.kind} column`);
  }
}
