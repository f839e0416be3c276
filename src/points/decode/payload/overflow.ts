/** What a load of a batch's columns, with nulls left out, would not store as it is stored now. */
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

/** It finds out by encoding the columns, which must have no dictionaries. `isWhole` takes in keys that have no column. */
export function addOverflow(
  rests: ArrayBuilder,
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
  const opened = openBatch(
    arrays.map(({ field }) => field),
    { layout: message.layout, body },
    new Map(),
  );
  const writers = new Map(opened.map((column) => [column.field.name, valueWriter(column, out)]));

  function isGivenBack(key: string, stored: Value, row: number): boolean {
    const write = writers.get(key);
    if (!write) return !isWhole && !columns.some(({ column }) => column.source.key === key);
    out.startPoint(0);
    write(row);
    return !isNull(stored) && toJson(cursorOn(out.bytes.subarray(0, out.position))) === toJson(stored);
  }
  points.forEach(({ payload }, row) => {
    const rest = [...payload].filter(([key, stored]) => !isGivenBack(key, stored, row));
    if (rest.length > 0) rests.addBytes(Buffer.from(objectJson(rest.sort(byKey))));
    else rests.addNull();
  });
}
