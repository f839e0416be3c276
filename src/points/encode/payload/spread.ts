import { type Column, forRows, type RowFunction, type ValueColumn } from "../../../arrow/column.js";
import { type Cursor, cursorOn } from "../../../wire/cursor.js";
import { POINT, STRUCT, VALUE } from "../../../wire/tags.js";
import { BadValue } from "../bad-value.js";
import { writeJson } from "./json.js";
import { fieldWriter } from "./value.js";
import type { PayloadWriter } from "./writer.js";

/** Writes the members of a struct or a JSON object as keys of the payload. Of two equal keys, protobuf keeps the later. */
export function spreadWriter(column: Column, out: PayloadWriter): RowFunction {
  function forValues(values: ValueColumn): RowFunction {
    if (values.kind === "struct") {
      const writers = values.children.map((child) => fieldWriter(POINT.payload, child, out));
      return (row) => {
        for (const write of writers) write(row);
      };
    }
    return (row) => {
      for (const entry of objectEntries(values, row, out))
        out.bytesField(POINT.payload, entry.bytes, entry.start, entry.end);
    };
  }
  return forRows(column, forValues, () => {});
}

/** The members of a row's JSON object, as entries of a protobuf map. `out` only serves as scratch space. */
export function objectEntries(texts: ValueColumn, row: number, out: PayloadWriter): Cursor[] {
  if (texts.kind !== "text") throw new Error(`JSON was planned from a ${texts.kind} column`);
  const start = out.position;
  writeJson(out, texts.bytes, texts.start(row), texts.end(row));
  const object = cursorOn(Buffer.from(out.bytes.subarray(start, out.position)));
  out.position = start;
  if (object.tag === VALUE.null) return [];
  if (object.tag !== VALUE.struct)
    throw new BadValue("found other JSON, expected an object of payload keys.");
  const entries: Cursor[] = [];
  for (const entry = object.open(); entry.next(); )
    if (entry.tag === STRUCT.entry) entries.push(entry.copy());
  return entries;
}
