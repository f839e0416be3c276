/** How many numbers a column's vectors have, for a collection that is made from the data. */
import { type Column, childNamed, forRows, type RowFunction, type ValueColumn } from "../../arrow/column.js";
import { BadValue } from "../bad-value.js";
import { parseNumbers } from "./dense.js";
import { elementReader } from "./elements.js";
import { isDenseReader } from "./ml-vector.js";
import { vectorShape } from "./shapes.js";

const VECTORS_SAMPLED = 100;
/** A run of nulls takes no memory, and so can be of any length. */
const MAX_ROWS_SEEN = 1_000_000;

/** The most common size among the first vectors, so that one bad row does not decide. Nothing if it has none. */
export function usualSize(column: Column): number | undefined {
  const sizeAt = sizeReader(column);
  const tally = new Map<number, number>();
  let sampled = 0;
  for (let row = 0; row < Math.min(column.length, MAX_ROWS_SEEN) && sampled < VECTORS_SAMPLED; row++) {
    const size = unlessBad(sizeAt, row);
    if (size <= 0) continue;
    tally.set(size, (tally.get(size) ?? 0) + 1);
    sampled++;
  }
  return [...tally].sort(([, a], [, b]) => b - a)[0]?.[0];
}

/** The function gives 0 for a row that does not tell. */
function sizeReader(column: Column): RowFunction<number> {
  return forRows(column, valuesSizeReader, () => 0);
}

function valuesSizeReader(column: ValueColumn): RowFunction<number> {
  switch (column.kind) {
    case "text":
      return (row) => parseNumbers(column, row)?.length ?? 0;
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

function unlessBad(sizeAt: RowFunction<number>, row: number): number {
  try {
    return sizeAt(row);
  } catch (error) {
    if (error instanceof BadValue) return 0;
    throw error;
  }
}
