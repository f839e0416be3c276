/**
 * Fills an export's `_rest` column with the payload values that loading its other columns would change or lose.
 * That load omits nulls, so stored nulls are among them.
 */
import { openBatch } from "../../../arrow/batch.js";
import { readMessage } from "../../../arrow/message.js";
import type { ArrayBuilder } from "../../../arrow/write/builder.js";
import { layOut } from "../../../arrow/write/lay-out.js";
import type { IpcMessage } from "../../../arrow/write/message.js";
import { cursorOn } from "../../../wire/cursor.js";
import { valueWriter } from "../../encode/payload/value.js";
import { LenientWriter } from "../../rejected/row-values.js";
import type { ReadColumn } from "../columns.js";
import type { ReadPoint } from "../point.js";
import { byKey, isNull, objectJson, toJson, type Value } from "./value.js";

let scratch: LenientWriter | undefined;

/** Re-encodes the columns, which must have no dictionaries, and compares. `isWhole` adds keys without a column. */
export function addOverflow(
  overflow: ArrayBuilder,
  points: ReadPoint[],
  columns: { column: ReadColumn; array: ArrayBuilder }[],
  isWhole: boolean,
): void {
  scratch ??= new LenientWriter();
  const out = scratch;
  const arrays = columns.filter(({ column }) => column.source.from === "payload").map(({ array }) => array);
  const { header, body } = layOut(arrays, points.length).at(-1) as IpcMessage;
  const message = readMessage(header, body.length);
  if (message.kind !== "records") throw new Error("a batch was laid out as something else");
  const fields = arrays.map(({ field }) => field);
  const opened = openBatch(fields, { layout: message.layout, body }, new Map());
  const writers = new Map(opened.map((column) => [column.field.name, valueWriter(column, out)]));

  function roundTrips(key: string, stored: Value, row: number): boolean {
    const write = writers.get(key);
    if (!write) return !isWhole && !columns.some(({ column }) => column.source.key === key);
    out.startPoint(0);
    write(row);
    return !isNull(stored) && toJson(cursorOn(out.bytes.subarray(0, out.position))) === toJson(stored);
  }
  points.forEach(({ payload }, row) => {
    const rest = [...payload].filter(([key, stored]) => !roundTrips(key, stored, row));
    if (rest.length > 0) overflow.addBytes(Buffer.from(objectJson(rest.sort(byKey))));
    else overflow.addNull();
  });
}
