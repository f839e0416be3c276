import { expect, test } from "vitest";
import {
  FLOAT32,
  FLOAT64,
  fieldOf,
  INT32,
  INT64,
  jsonField,
  listType,
  mapType,
  TEXT,
  UINT32,
  UINT64,
} from "../arrow/fields.js";
import { mergeSchemas, widen } from "./merge.js";

const decimal = (precision, scale) => ({ kind: "decimal", bits: 128, precision, scale });
const timestamp = (digits) => ({ kind: "timestamp", bits: 64, digits });
const fieldsOf = (types) => Object.entries(types).map(([name, type]) => fieldOf(name, type));
const struct = (types) => ({ kind: "struct", fields: fieldsOf(types) });

const TYPES = {
  null: { kind: "null" },
  int32: INT32,
  int64: INT64,
  uint32: UINT32,
  uint64: UINT64,
  float32: FLOAT32,
  float64: FLOAT64,
  string: TEXT,
  "dictionary<string>": { kind: "dictionary", id: 0n, index: INT32, values: fieldOf("", TEXT) },
  "decimal(5,2)": decimal(5, 2),
  "decimal(6,3)": decimal(6, 3),
  "decimal(5,3)": decimal(5, 3),
  "timestamp[ms]": timestamp(3),
  "timestamp[us]": timestamp(6),
  "list<int32>": listType(INT32),
  "list<int64>": listType(INT64),
  "list<int32>[2]": listType(INT32, 2),
  "list<int32>[3]": listType(INT32, 3),
  "map<int32>": mapType(TEXT, fieldOf("value", INT32)),
  "map<int64>": mapType(TEXT, fieldOf("value", INT64)),
  "struct<a>": struct({ a: INT32 }),
  "struct<b>": struct({ b: TEXT }),
  "struct<b,a>": struct({ b: TEXT, a: INT64 }),
};
const field = (type) => (type === "json" ? jsonField("x") : fieldOf("x", TYPES[type]));

test.each([
  ["null", "string", "string"],
  ["int32", "int64", "int64"],
  ["int32", "uint32", "int64"],
  ["int64", "uint64", "int64"],
  ["float32", "float64", "float64"],
  ["int32", "float32", "float64"],
  ["int64", "float64", "float64"],
  ["int64", "string", "json"],
  ["json", "string", "json"],
  ["decimal(5,2)", "decimal(6,3)", "decimal(6,3)"],
  ["decimal(5,2)", "decimal(5,3)", "json"],
  ["timestamp[ms]", "timestamp[us]", "timestamp[us]"],
  ["list<int32>", "list<int64>", "list<int64>"],
  ["list<int32>[2]", "list<int32>", "list<int32>"],
  ["list<int32>[2]", "list<int32>[3]", "json"],
  ["map<int32>", "map<int64>", "map<int64>"],
  ["struct<a>", "struct<b,a>", "struct<b,a>"],
  ["struct<a>", "struct<b>", "json"],
])("%s and %s widen to %s, in either order", (first, second, wide) => {
  expect(widen(field(first), field(second))).toEqual(field(wide));
  expect(widen(field(second), field(first))).toEqual(field(wide));
});

test.each([
  ["string", "dictionary<string>"],
  ["dictionary<string>", "string"],
])("an earlier %s is kept when a later %s has the same values", (earlier, later) => {
  expect(widen(field(earlier), field(later))).toEqual(field(earlier));
});

const schema = (types, roles) => ({ fields: fieldsOf(types), vectors: [], payload: [], ...roles });
const VECTOR = listType(FLOAT32, 2);

test("a later load widens payload columns in place, and appends new ones", () => {
  const earlier = schema({ n: INT32, old: TEXT }, { payload: ["n", "old"] });
  const later = schema({ added: TEXT, n: INT64 }, { payload: ["added", "n"] });
  expect(mergeSchemas(earlier, later)).toEqual(
    schema({ n: INT64, old: TEXT, added: TEXT }, { payload: ["n", "old", "added"] }),
  );
});

test("a later load can add a vector, with both columns of a sparse one", () => {
  const dense = { name: "", column: "v" };
  const sparse = { name: "words", column: "values", index_column: "indices" };
  const sparseTypes = { indices: listType(UINT32), values: listType(FLOAT32) };
  expect(
    mergeSchemas(schema({ v: VECTOR }, { vectors: [dense] }), schema(sparseTypes, { vectors: [sparse] })),
  ).toEqual(schema({ v: VECTOR, ...sparseTypes }, { vectors: [dense, sparse] }));
});

test.each([
  ["another id column", { key: TEXT }, { id: "key", hash_ids: true }],
  ["the id column in the payload too", { id: TEXT }, { id: "id", payload: ["id"] }],
  ["a payload column as the id", { n: TEXT }, { id: "n" }],
  ["another column for the vector", { w: VECTOR }, { vectors: [{ name: "", column: "w" }] }],
  ["a known column for a new vector", { n: VECTOR }, { vectors: [{ name: "b", column: "n" }] }],
  ["a wider type for a vector that is also payload", { v: listType(FLOAT64) }, { payload: ["v"] }],
])("a later load with %s changes nothing", (_, types, roles) => {
  const earlier = schema(
    { id: INT32, n: INT32, v: VECTOR },
    { id: "id", payload: ["n", "v"], vectors: [{ name: "", column: "v" }] },
  );
  expect(mergeSchemas(earlier, schema(types, roles))).toEqual(earlier);
});

test("the id column becomes a payload column once a load with other ids has stored it there", () => {
  const earlier = schema({ doc: INT32 }, { id: "doc" });
  const merged = mergeSchemas(earlier, schema({ key: INT32, doc: TEXT }, { id: "key", payload: ["doc"] }));
  expect(merged).toEqual(schema({ doc: TEXT }, { id: "doc", payload: ["doc"], has_other_ids: true }));
  expect([mergeSchemas(earlier, merged), mergeSchemas(merged, earlier)]).toEqual([merged, merged]);
});

test("corrupt records are remembered, whichever load wrote them", () => {
  const [clean, corrupt] = [schema({}), schema({}, { has_corrupt_records: true })];
  expect(mergeSchemas(clean, corrupt)).toEqual(corrupt);
  expect(mergeSchemas(corrupt, clean)).toEqual(corrupt);
});
