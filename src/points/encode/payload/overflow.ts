/**
 * A read puts the values that its columns cannot hold into an overflow column: `_corrupt_record`, or an
 * export's `_rest`. This writes them back, except where the user has since edited the key's own column.
 */
import { type Column, forRows, type RowFunction } from "../../../arrow/column.js";
import { childrenOf, decoded, type Field } from "../../../arrow/types.js";
import { cursorOn } from "../../../wire/cursor.js";
import { POINT, VALUE } from "../../../wire/tags.js";
import { scalarReader } from "../../decode/payload/scalars.js";
import {
  isNull,
  itemsOf,
  membersOf,
  NULL,
  readEntry,
  TypeMismatch,
  toJson,
  type Value,
} from "../../decode/payload/value.js";
import { BadValue } from "../bad-value.js";
import { objectEntries } from "./spread.js";
import { fieldWriter, valueWriter } from "./value.js";
import type { PayloadWriter } from "./writer.js";

/** Must run after the payload columns, since protobuf keeps the later of two equal keys. */
export function overflowWriter(
  overflow: Column,
  payloadColumns: Column[],
  out: PayloadWriter,
  kind: "corrupt_record" | "rest",
): RowFunction {
  const byName = new Map(payloadColumns.map((column) => [column.field.name, column]));
  const writers = new Map(payloadColumns.map((column) => [column, valueWriter(column, out)]));
  const writeAsText = fieldWriter(POINT.payload, overflow, out);
  const entriesAt = forRows(
    overflow,
    (texts) => (row) => objectEntries(texts, row, out),
    () => [],
  );

  function wasEdited(key: string, stored: Value, row: number): boolean {
    const column = byName.get(key);
    if (!column) return false;
    const { position, nanCount } = out;
    writers.get(column)?.(row);
    const current = cursorOn(Buffer.from(out.bytes.subarray(position, out.position)));
    Object.assign(out, { position, nanCount });
    // A value that did not fit was read as null.
    return !isNull(current) && !isReadAs(stored, current, column.field);
  }

  return (row) => {
    const { position } = out;
    let entries: Value[];
    try {
      entries = entriesAt(row);
    } catch (thrown) {
      // Spark's own readers put broken lines into a column of the same name.
      if (kind !== "corrupt_record" || !(thrown instanceof BadValue)) throw thrown;
      out.rewindTo(position);
      return writeAsText(row);
    }
    for (const entry of entries) {
      if (!wasEdited(...readEntry(entry), row))
        out.bytesField(POINT.payload, entry.bytes, entry.start, entry.end);
    }
  };
}

/** Whether `current` is what a read of the stored value into this field would have returned. */
function isReadAs(stored: Value, current: Value, field: Field): boolean {
  if (isNull(stored) || isNull(current)) return isNull(stored) && isNull(current);
  const { type } = decoded(field);
  if (type.kind === "list" && stored.tag === VALUE.list) {
    const [before, after] = [itemsOf(stored), itemsOf(current)];
    return (
      before.length === after.length &&
      after.every((item, i) => isReadAs(before[i] as Value, item, type.item))
    );
  }
  const areObjects = stored.tag === VALUE.struct && current.tag === VALUE.struct;
  if ((type.kind === "struct" || type.kind === "map") && areObjects) {
    const [before, after] = [new Map(membersOf(stored)), membersOf(current)];
    const memberField = (key: string) =>
      type.kind === "struct" ? type.fields.find(({ name }) => name === key) : childrenOf(type.item.type)[1];
    // A struct leaves out the keys that it has no field for, and a map leaves out none.
    if (type.kind === "map" && before.size !== after.length) return false;
    return after.every(([key, value]) => isReadAs(before.get(key) ?? NULL, value, memberField(key) ?? field));
  }
  const read = scalarReader(field);
  if (!read) return toJson(stored) === toJson(current);
  try {
    const [before, after] = [read(stored), read(current)];
    return Buffer.isBuffer(before) ? before.equals(after as Buffer) : before === after;
  } catch (thrown) {
    if (thrown instanceof TypeMismatch) return false;
    throw thrown;
  }
}
