import { tableFromIPC } from "apache-arrow";
import { expect, test } from "vitest";
import { openBatch } from "./batch.js";
import { forRows, isSet } from "./column.js";
import { addDictionaryPart } from "./dictionaries.js";
import * as types from "./fields.js";
import { decodeSchema, readMessage } from "./message.js";
import { floatReader, intReader, readBigInt } from "./numbers.js";
import { ArrayBuilder } from "./write/builder.js";
import { layOut } from "./write/lay-out.js";
import { encapsulate } from "./write/message.js";
import { addFloat, addInteger } from "./write/numbers.js";
import { encapsulatedSchema, encodeSchema } from "./write/schema.js";

const { BINARY, BOOL, FLOAT32, FLOAT64, INT32, INT64, TEXT, UINT32, fieldOf, listType } = types;
const INT8 = { kind: "int", bits: 8, signed: true };
const INT16 = { kind: "int", bits: 16, signed: true };
const MEMBERS = [fieldOf("n", INT32), fieldOf("s", TEXT)];
const STRUCT = { kind: "struct", fields: MEMBERS };
const STRINGS = ["é日", null, "", "twelve bytes", "thirteen byte"];
const LISTS = [[1, null], null, [], [2]];

const stored = (type, by, bits) => ({ ...type, extent: { by, bits } });
const dictionary = (type) => ({ kind: "dictionary", id: 7n, index: INT8, values: fieldOf("c", type) });
const union = (dense) => ({ kind: "union", dense, typeIds: [5, 9], fields: MEMBERS });

/** A struct or map entry is an array of its fields. A union takes strings in its second member. */
function append(array, value) {
  const { kind } = array.field.type;
  if (value === null) return array.addNull();
  switch (kind) {
    case "bool": {
      const at = array.addSlots();
      return array.view.setUint8(at, Number(value));
    }
    case "float":
      return addFloat(array, value);
    case "text":
    case "binary":
      return array.addBytes(Buffer.from(value));
    case "list":
    case "map":
    case "struct":
      for (const [i, item] of value.entries()) append(array.children[kind === "struct" ? i : 0], item);
      return array.endRow();
    case "dictionary":
      addInteger(array, BigInt(array.child.length));
      return append(array.child, value);
    case "run-end":
      append(array.child, value);
      return array.endRow();
    case "union": {
      const member = typeof value === "string" ? 1 : 0;
      append(array.children[member], value);
      return array.endUnionRow(member);
    }
    default:
      return addInteger(array, BigInt(value));
  }
}

const reader = (column) => forRows(column, valueReader, () => null);
const range = (start, end) => Array.from({ length: end - start }, (_, i) => start + i);

function valueReader(column) {
  switch (column.kind) {
    case "bool":
      return (row) => isSet(column.bytes, row);
    case "float":
      return floatReader(column.view, column);
    case "text":
    case "binary":
      return (row) => column.bytes.toString("utf8", column.start(row), column.end(row));
    case "list":
    case "map":
      return (row) => range(column.start(row), column.end(row)).map(reader(column.items));
    case "struct":
      return (row) => column.children.map((child) => reader(child)(row));
    default:
      if (column.bits <= 32) return intReader(column.view, { signed: true, ...column });
      return (row) => readBigInt(column.view, (row * column.bits) / 8, column.bits);
  }
}

function build(type, values) {
  const array = new ArrayBuilder(fieldOf("c", type));
  for (const value of values) append(array, value);
  return array;
}

/** Writes the arrays as IPC messages, and reads the fields and values from those alone. */
function roundTrip(arrays) {
  const { fields } = readMessage(encodeSchema(arrays.map(({ field }) => field)), 0);
  const dictionaries = new Map();
  let columns;
  for (const { header, body } of layOut(arrays, arrays[0].length)) {
    const message = readMessage(header, body.length);
    const batch = { layout: message.layout, body };
    if (message.kind === "dictionary") addDictionaryPart(dictionaries, message, batch);
    else columns = openBatch(fields, batch, dictionaries);
  }
  return { fields, values: columns.map((column) => range(0, column.length).map(reader(column))) };
}

const CASES = [
  ["null", { kind: "null" }, [null, null]],
  ["bool", BOOL, [true, false, null, true, true, false, false, false, true, null]],
  ["int8", INT8, [-128, null, 127]],
  ["int16", INT16, [-32_768, null, 32_767]],
  ["uint32", UINT32, [2 ** 32 - 1, null, 0]],
  ["int64", INT64, [-(2n ** 63n), null, 2n ** 63n - 1n]],
  ["float16", { kind: "float", bits: 16 }, [1.5, null, -0, 65_504, 2 ** -24]],
  ["float32", FLOAT32, [-0.25, null, Number.NaN]],
  ["float64", FLOAT64, [0.1, null, -Infinity]],
  ["decimal128", { kind: "decimal", bits: 128, precision: 38, scale: 2 }, [1n - 10n ** 38n, null]],
  ["decimal256", { kind: "decimal", bits: 256, precision: 76, scale: -3 }, [10n ** 75n, -1n]],
  ["date32", { kind: "date", bits: 32 }, [-1, null]],
  ["time64", { kind: "time", bits: 64, digits: 9 }, [86_399_999_999_999n, null]],
  ["timestamp", { kind: "timestamp", bits: 64, digits: 6, zone: "Europe/Oslo" }, [-1n, null]],
  ["duration", { kind: "duration", bits: 64, digits: 3 }, [1500n, null]],
  ["interval", { kind: "interval", bits: 32 }, [14, null]],
  ["string", TEXT, STRINGS],
  ["large string", stored(TEXT, "offsets", 64), STRINGS],
  ["string view", stored(TEXT, "views", 32), STRINGS],
  ["binary", BINARY, ["x".repeat(500), null, "y"]],
  ["large binary", stored(BINARY, "offsets", 64), STRINGS],
  ["binary view", stored(BINARY, "views", 32), STRINGS],
  ["fixed-size binary", { kind: "binary", extent: { by: "size", size: 2 } }, ["ab", null, "cd"]],
  ["list", listType(INT32), LISTS],
  ["large list", stored(listType(INT32), "offsets", 64), LISTS],
  ["list view", stored(listType(INT32), "views", 32), LISTS],
  ["large list view", stored(listType(INT32), "views", 64), LISTS],
  ["fixed-size list", listType(FLOAT32, 2), [[1, 2], null, [3, null]]],
  ["struct", STRUCT, [[1, "a"], null, [null, "b"]]],
  ["map", types.mapType(TEXT, fieldOf("value", INT32)), [[["a", 1]], null, [], [["b", null]]]],
  ["dictionary", dictionary(TEXT), ["a", null, "b"]],
  ["list of dictionaries", listType(fieldOf("c", dictionary(TEXT))), [["a", null], null, ["b"]]],
  ["run-end", { kind: "run-end", runEnd: INT16, values: fieldOf("values", TEXT) }, ["a", null, "b"]],
  ["dense union", union(true), ["a", 1, null, "b", 2]],
  ["sparse union", union(false), ["a", 1, null, "b", 2]],
];

test.for(CASES)("%s keeps its type and values", ([, type, values]) => {
  // The second column would be misread if the first took too many or too few buffers.
  const rows = range(0, values.length);
  expect(roundTrip([build(type, values), build(INT32, rows)])).toEqual({
    fields: [fieldOf("c", type), fieldOf("c", INT32)],
    values: [values, rows],
  });
});

test.for(CASES)("%s may have no rows", ([, type]) => {
  expect(roundTrip([build(type, [])]).values).toEqual([[]]);
});

test.for(CASES)("%s can be truncated and appended to", ([, type, values]) => {
  const array = build(type, values);
  array.truncate(1);
  for (const value of values.toReversed()) append(array, value);
  expect(roundTrip([array]).values).toEqual([[values[0], ...values.toReversed()]]);
});

test("a schema keeps nullability, exact names, and only the metadata that the gateway uses", () => {
  const fields = [fieldOf("\ufeffid", INT64, { isRequired: true }), types.jsonField("日")];
  const metadata = new Map(Object.entries({ qdrant_id: "id", pandas: "{}" }));
  expect(decodeSchema(encapsulatedSchema(fields, metadata).toString("base64"))).toEqual({
    kind: "schema",
    fields,
    metadata: new Map([["qdrant_id", "id"]]),
  });
});

test.for([
  ["int64", INT64, [1n, null, -2n]],
  ["bool", BOOL, [true, null, false]],
  ["string", TEXT, STRINGS],
  ["dictionary", dictionary(TEXT), ["a", null, "b"]],
  ["dense union", union(true), ["a", 1, "b"]],
])("Apache Arrow's own reader agrees on %s", ([, type, values]) => {
  const array = build(type, values);
  const messages = layOut([array], array.length).flatMap(({ header, body }) => [encapsulate(header), body]);
  const table = tableFromIPC(Buffer.concat([encapsulatedSchema([array.field]), ...messages]));
  expect([...table.getChild("c")]).toEqual(values);
});
