/** Converts between record batches and rows of JSON strings, for SQL parameters and small results. */
import { openBatch } from "../../arrow/batch.js";
import type { Dictionaries } from "../../arrow/dictionaries.js";
import type { Batch } from "../../arrow/message.js";
import { describeType, type Field } from "../../arrow/types.js";
import { ArrayBuilder } from "../../arrow/write/builder.js";
import { layOut } from "../../arrow/write/lay-out.js";
import type { IpcMessage } from "../../arrow/write/message.js";
import { invalid, limitExceeded } from "../../common/errors.js";
import { MAX_PARAMETER_BYTES } from "../../common/limits.js";
import { inMiB, quote } from "../../common/wording.js";
import { cursorOn } from "../../wire/cursor.js";
import { appender } from "../decode/payload/append.js";
import { TypeMismatch, toJson } from "../decode/payload/value.js";
import { BadValue } from "../encode/bad-value.js";
import { valueWriter } from "../encode/payload/value.js";
import { LenientWriter } from "../rejected/row-values.js";
import { valueFromJson } from "./from-json.js";

const MAX_ROWS = 4096;
/** What a value takes in memory besides its text. */
const VALUE_OVERHEAD_BYTES = 32;

export interface JsonRows {
  fields: Field[];
  rows: string[][];
  /** Added to the row numbers in error messages. */
  rowsBefore?: number;
}

export function fromJsonRows({ fields, rows, rowsBefore = 0 }: JsonRows): IpcMessage[] {
  const arrays = fields.map((field, column) => {
    const array = new ArrayBuilder(field);
    const append = appender(array, (path) => {
      throw new TypeMismatch(`the key ${quote(path)}`);
    });
    rows.forEach((row, index) => {
      try {
        append(valueFromJson(row[column] as string));
      } catch (thrown) {
        const place = `Row ${rowsBefore + index}, column ${quote(field.name)}`;
        if (thrown instanceof TypeMismatch)
          throw invalid(`${place}: found ${thrown}, expected ${describeType(field)}.`);
        throw thrown instanceof BadValue ? invalid(`${place}: ${thrown.message}`) : thrown;
      }
    });
    return array;
  });
  return layOut(arrays, rows.length);
}

export interface BatchRows {
  fields: Field[];
  batch: Batch;
  dictionaries: Dictionaries;
  firstRow: number;
}

let scratch: LenientWriter | undefined;

/** Returns a bounded number of rows, and at least one. Values that a payload cannot hold become strings. */
export function toJsonRows({ fields, batch, dictionaries, firstRow }: BatchRows): string[][] {
  scratch ??= new LenientWriter();
  const out = scratch;
  const writers = openBatch(fields, batch, dictionaries).map((column) => valueWriter(column, out));
  const rows: string[][] = [];
  let bytes = 0;

  function jsonAt(row: number, column: number): string {
    out.startPoint(0);
    try {
      writers[column]?.(row);
    } catch (thrown) {
      throw thrown instanceof BadValue ? invalid(`Parameter ${column + 1}: ${thrown.message}`) : thrown;
    }
    const json = toJson(cursorOn(out.bytes.subarray(0, out.position)));
    bytes += json.length + VALUE_OVERHEAD_BYTES;
    if (bytes <= 2 * MAX_PARAMETER_BYTES) return json;
    throw limitExceeded(
      `A row of parameters is past the limit of ${inMiB(MAX_PARAMETER_BYTES)}. Use bulk ingest.`,
    );
  }

  const end = Math.min(batch.layout.rows, firstRow + MAX_ROWS);
  for (let row = firstRow; row < end && bytes < MAX_PARAMETER_BYTES; row++)
    rows.push(writers.map((_, column) => jsonAt(row, column)));
  return rows;
}
