/** Writes the content of a `MultiDenseVector` message. */
import { forRows, type ListColumn, type RowFunction, type ValueColumn } from "../../../arrow/column.js";
import { MULTI_VECTOR } from "../../../wire/tags.js";
import type { DenseTarget } from "../../mapping.js";
import { vectorShape } from "../../vector-shapes.js";
import { BadValue } from "../bad-value.js";
import type { ProtoWriter } from "../proto-writer.js";
import { denseSpanWriter, denseWriter, writeNumbers } from "./dense.js";
import { parseVector, textAt, unreadableVector } from "./text.js";

/** Qdrant refuses a multi-vector with this many numbers or more. */
const MAX_NUMBERS = 1024 * 1024;

export function multiWriter(column: ValueColumn, target: DenseTarget, out: ProtoWriter): RowFunction {
  function writeRows(first: number, end: number, step: number, writeRow: RowFunction): void {
    checkRowCount((end - first) / step, target);
    for (let index = first; index < end; index += step) {
      const row = out.openWide(MULTI_VECTOR.row);
      writeRow(index);
      out.closeWide(row);
    }
  }

  if (column.kind === "text") {
    return (row) => {
      const rows = rowsInText(textAt(column, row), target);
      writeRows(0, rows.length, 1, (index) => writeNumbers(rows[index] as number[], target, out));
    };
  }
  const shape = vectorShape(column.field);
  if (shape?.kind === "rows") {
    const { items, start, end } = column as ListColumn;
    const writeRow = forRows(items, (rows) => denseWriter(rows, target, out), nullRow);
    return (row) => writeRows(start(row), end(row), 1, writeRow);
  }
  if (shape?.kind === "numbers" && shape.rowSize !== undefined) {
    const { items, start, end } = column as ListColumn;
    const writeSpan = denseSpanWriter(items, target, out);
    return (row) => {
      const last = end(row);
      writeRows(start(row), last, target.size, (at) => writeSpan(at, Math.min(at + target.size, last)));
    };
  }
  const writeOnlyRow = denseWriter(column, target, out);
  return (row) => writeRows(row, row + 1, 1, writeOnlyRow);
}

function rowsInText(text: string, target: DenseTarget): number[][] {
  const vector = parseVector(text);
  if (!vector || vector.kind === "sparse") throw unreadableVector(text, target);
  return vector.kind === "multi" ? vector.rows : [vector.values];
}

function checkRowCount(rows: number, { size }: DenseTarget): void {
  if (rows === 0)
    throw new BadValue("found an empty multi-vector, expected at least one row. Send null for no vector.");
  if (rows * size >= MAX_NUMBERS) {
    throw new BadValue(
      `found ${rows} rows of ${size}, expected under ${MAX_NUMBERS} numbers in all. Send fewer rows.`,
    );
  }
}

function nullRow(): never {
  throw new BadValue("found null inside a multi-vector, expected a list of numbers. Remove that row of it.");
}
