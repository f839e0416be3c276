/** Encodes a bad row's values as one payload object that can be stored, whatever was wrong with them. */
import { isUtf8 } from "node:buffer";
import { openBatch } from "../../arrow/batch.js";
import type { Column, RowFunction } from "../../arrow/column.js";
import type { Dictionaries } from "../../arrow/dictionaries.js";
import type { Batch } from "../../arrow/message.js";
import type { DataType, Field } from "../../arrow/types.js";
import { type Cursor, cursorOn } from "../../wire/cursor.js";
import { delimited } from "../../wire/fields.js";
import { numberOf, VALUE } from "../../wire/tags.js";
import { BadValue } from "../encode/bad-value.js";
import { sentFields } from "../encode/nested/columns.js";
import { valueWriter } from "../encode/payload/value.js";
import { PayloadWriter } from "../encode/payload/writer.js";
import { rejectionReader } from "../encode/rejection.js";
import { objectValue } from "../encode/single-point.js";
import type { PointMapping } from "../mapping.js";

/** Leaves room in the dead letter's point for the reason and its other keys. */
const MAX_VALUES_BYTES = 16 * 1024 * 1024;
const NOT_KEPT = "(too large or too deep to keep)";

/** Writes the values that a payload cannot hold as strings, instead of throwing. */
export class LenientWriter extends PayloadWriter {
  override float(value: number): void {
    if (Number.isFinite(value)) super.float(value);
    else this.text(String(value));
  }

  override bigInteger(value: bigint): void {
    if (BigInt.asIntN(64, value) === value) super.bigInteger(value);
    else this.text(String(value));
  }

  override utf8(bytes: Buffer, start: number, end: number): void {
    if (isUtf8(bytes.subarray(start, end))) super.utf8(bytes, start, end);
    else this.binary(bytes, start, end);
  }
}

let scratch: LenientWriter | undefined;

/** The returned function encodes a row as the content of a `Value` message. */
export function rowValuesReader(
  mapping: Pick<PointMapping, "fields" | "rejections">,
  batch: Batch,
  dictionaries: Dictionaries,
): RowFunction<Uint8Array> {
  const [fields, { rejections }] = [sentFields(mapping.fields), mapping];
  scratch ??= new LenientWriter();
  const out = scratch;
  let forms: RowFunction[][] | undefined;
  const rejectionAt =
    rejections === undefined
      ? undefined
      : rejectionReader(openBatch(fields, batch, dictionaries)[rejections] as Column);

  function encodeColumn(column: number, row: number, room: number): Uint8Array {
    forms ??= [fields, fields.map(unconstrained)].map((each) =>
      openBatch(each, batch, dictionaries).map((opened) => valueWriter(opened, out)),
    );
    for (const writers of forms) {
      out.startPoint(0);
      // Counts one level of nesting, since the value will be inside the object of all values.
      out.openNested(VALUE.struct);
      const start = out.position;
      try {
        writers[column]?.(row);
        if (out.position <= room) return Buffer.from(out.bytes.subarray(start, out.position));
      } catch (error) {
        if (!(error instanceof BadValue)) throw error;
      }
    }
    return textValue(NOT_KEPT);
  }

  return (row) => {
    const { column: faulty, text } = rejectionAt?.(row) ?? {};
    const unconverted =
      text === undefined
        ? undefined
        : textValue(Buffer.byteLength(text) <= MAX_VALUES_BYTES ? text : NOT_KEPT);
    if (unconverted && faulty === undefined)
      return objectValue(new Map([["text", cursorOn(unconverted)]])).field();

    let room = MAX_VALUES_BYTES - (unconverted?.length ?? 0);
    const values = new Map<string, Cursor>();
    for (const [column, { name }] of fields.entries()) {
      if (column === rejections) continue;
      const value = encodeColumn(column, row, room);
      room -= value.length;
      values.set(name, cursorOn(value));
    }
    if (unconverted && faulty !== undefined) values.set(faulty, cursorOn(unconverted));
    return objectValue(values).field();
  };
}

function textValue(text: string): Uint8Array {
  return delimited(numberOf(VALUE.text), Buffer.from(text));
}

/** A type with the same buffers but no rules to break: a map becomes a list of pairs, and JSON a string. */
function unconstrained(field: Field): Field {
  return { name: field.name, metadata: new Map(), type: unconstrainedType(field.type) };
}

function unconstrainedType(type: DataType): DataType {
  switch (type.kind) {
    case "list":
    case "map":
      return { ...type, kind: "list", item: unconstrained(type.item) };
    case "struct":
    case "union":
      return { ...type, fields: type.fields.map(unconstrained) };
    case "dictionary":
    case "run-end":
      return { ...type, values: unconstrained(type.values) };
    case "time":
      return { kind: "int", bits: type.bits, signed: true };
    case "decimal":
      return { ...type, precision: Infinity };
    default:
      return type;
  }
}
