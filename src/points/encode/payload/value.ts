/** Writes values of any Arrow type as payload values. */
import { asDataView } from "../../../arrow/bytes.js";
import {
  type BytesColumn,
  type Column,
  childNamed,
  forRows,
  keysAndValues,
  type ListColumn,
  type RowFunction,
  type StructColumn,
  type ValueColumn,
} from "../../../arrow/column.js";
import { extensionName } from "../../../arrow/types.js";
import { UUID_BYTES } from "../../../common/uuid-text.js";
import { LIST, MAP_ENTRY, STRUCT, VALUE } from "../../../wire/tags.js";
import { BadValue } from "../bad-value.js";
import { writeJson } from "./json.js";
import { keyText, nullKey } from "./key-text.js";
import { writeMember } from "./members.js";
import { scalarWriter } from "./scalars.js";
import { readUtf8 } from "./utf8.js";
import { isVariant, writeVariant } from "./variant.js";
import type { PayloadWriter } from "./writer.js";

/** Writes a protobuf map entry under `tag`, with the column's name as its key and the row's value. */
export function fieldWriter(
  tag: number,
  column: Column,
  out: PayloadWriter,
  { omitNull = false } = {},
): RowFunction {
  const key = Buffer.from(column.field.name);
  const writeValue = valueWriter(column, out);
  return (row) => {
    const before = out.position;
    const entry = out.open(tag);
    out.bytesField(MAP_ENTRY.key, key);
    const value = out.open(MAP_ENTRY.value);
    writeValue(row);
    if (omitNull && out.bytes[value] === VALUE.null) {
      out.position = before;
      return;
    }
    out.close(value);
    out.close(entry);
  };
}

/** Writes the content of a `Value`. */
export function valueWriter(column: Column, out: PayloadWriter): RowFunction {
  return forRows(
    column,
    (values) => nonNullWriter(values, out),
    () => out.null(),
  );
}

function nonNullWriter(column: ValueColumn, out: PayloadWriter): RowFunction {
  switch (column.kind) {
    case "text":
    case "binary":
      return bytesWriter(column, out);
    case "list":
      return listWriter(column, out);
    case "map":
      return mapWriter(column, out);
    case "struct":
      return isVariant(column.field) ? variantWriter(column, out) : structWriter(column, out);
    default:
      return scalarWriter(column, out);
  }
}

function bytesWriter({ kind, field, bytes, start, end }: BytesColumn, out: PayloadWriter): RowFunction {
  const extension = extensionName(field);
  if (extension === "arrow.json") return (row) => writeJson(out, bytes, start(row), end(row));
  const view = asDataView(bytes);
  if (kind === "text") return (row) => out.columnText(bytes, view, start(row), end(row));
  if (extension !== "arrow.uuid") return (row) => out.binary(bytes, start(row), end(row));
  return (row) => {
    const length = end(row) - start(row);
    if (length !== UUID_BYTES) throw new BadValue(`found ${length} bytes, expected the 16 of a UUID.`);
    out.uuid(bytes, start(row));
  };
}

function listWriter({ items, start, end }: ListColumn, out: PayloadWriter): RowFunction {
  const writeItem = valueWriter(items, out);
  return (row) => {
    const list = out.openNested(VALUE.list);
    for (let index = start(row), last = end(row); index < last; index++) {
      const item = out.open(LIST.item);
      writeItem(index);
      out.close(item);
    }
    out.closeNested(list);
  };
}

function structWriter({ children }: StructColumn, out: PayloadWriter): RowFunction {
  const fieldWriters = children.map((child) => fieldWriter(STRUCT.entry, child, out));
  return (row) => {
    const object = out.openNested(VALUE.struct);
    for (const writeField of fieldWriters) writeField(row);
    out.closeNested(object);
  };
}

function mapWriter(map: ListColumn, out: PayloadWriter): RowFunction {
  const { start, end } = map;
  const [keys, values] = keysAndValues(map);
  const keyAt = keyReader(keys, out);
  const writeValue = valueWriter(values, out);
  return (row) => {
    const object = out.openNested(VALUE.struct);
    const seen = new Set<string>();
    for (let index = start(row), last = end(row); index < last; index++) {
      writeMember(out, seen, keyAt(index), () => writeValue(index));
    }
    out.closeNested(object);
  };
}

function keyReader(keys: Column, out: PayloadWriter): RowFunction<string> {
  function forValues(column: ValueColumn): RowFunction<string> {
    if (column.kind === "text") return (row) => readUtf8(column.bytes, column.start(row), column.end(row));
    const writeKey = nonNullWriter(column, out);
    return (row) => {
      const start = out.position;
      writeKey(row);
      const text = keyText(out.bytes.subarray(start, out.position));
      out.position = start;
      return text;
    };
  }
  return forRows(keys, forValues, () => {
    throw nullKey();
  });
}

function variantWriter(column: StructColumn, out: PayloadWriter): RowFunction {
  const partAt = (name: string): RowFunction<Buffer> => {
    const { bytes, start, end } = childNamed(column, name) as BytesColumn;
    return (row) => bytes.subarray(start(row), end(row));
  };
  const valueAt = partAt("value");
  const metadataAt = partAt("metadata");
  return (row) => writeVariant(out, valueAt(row), metadataAt(row));
}
