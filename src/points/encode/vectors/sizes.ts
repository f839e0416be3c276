/** Finds the size of a column's vectors, for a collection that is created from the data. */
import {
  type Column,
  childNamed,
  forRows,
  type RowFunction,
  type ValueColumn,
} from "../../../arrow/column.js";
import { vectorShape } from "../../vector-shapes.js";
import { BadValue } from "../bad-value.js";
import { parseNumberList, textAt } from "./dense.js";
import { elementReader } from "./elements.js";
import { isDenseReader } from "./ml-vector.js";

/** Bounds the search, since a run of nulls takes no memory and so can be of any length. */
const MAX_ROWS_SEEN = 1_000_000;

/** The sizes of the column's first `count` vectors. */
export function firstSizes(column: Column, count: number): number[] {
  const sizeAt = sizeReader(column);
  const sizes: number[] = [];
  for (let row = 0; row < Math.min(column.length, MAX_ROWS_SEEN) && sizes.length < count; row++) {
    const size = sizeOrZero(sizeAt, row);
    if (size > 0) sizes.push(size);
  }
  return sizes;
}

/** The reader returns 0 for a row that does not show a size. */
function sizeReader(column: Column): RowFunction<number> {
  return forRows(column, valuesSizeReader, () => 0);
}

function valuesSizeReader(column: ValueColumn): RowFunction<number> {
  switch (column.kind) {
    case "text":
      return (row) => parseNumberList(textAt(column, row))?.length ?? 0;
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

function sizeOrZero(sizeAt: RowFunction<number>, row: number): number {
  try {
    return sizeAt(row);
  } catch (error) {
    if (error instanceof BadValue) return 0;
    throw error;
  }
}
