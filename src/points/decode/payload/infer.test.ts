import { fromJson, toBinary } from "@bufbuild/protobuf";
import { ScrollResponseSchema } from "@qdrant/js-client-grpc";
import { expect, test } from "vitest";
import { BOOL, FLOAT64, fieldOf, INT64, jsonField, listType, mapType, TEXT } from "../../../arrow/fields.js";
import { inferPayload } from "./infer.js";

/** A bigint is an integer, and a number is a double. */
function protoValue(value) {
  if (value === null) return { nullValue: null };
  if (Array.isArray(value)) return { listValue: { values: value.map(protoValue) } };
  if (typeof value === "object") return { structValue: { fields: protoFields(value) } };
  if (typeof value === "bigint") return { integerValue: String(value) };
  return { [{ number: "doubleValue", string: "stringValue", boolean: "boolValue" }[typeof value]]: value };
}

function protoFields(object) {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, protoValue(value)]));
}

/** Each payload is a reply of its own. */
function infer(payloads, id = { num: "7" }) {
  const replies = payloads.map((payload) =>
    fromJson(ScrollResponseSchema, { result: [{ id, payload: protoFields(payload) }] }),
  );
  return inferPayload(replies.map((reply) => toBinary(ScrollResponseSchema, reply)));
}

const withKeys = (count) => Object.fromEntries(Array.from({ length: count }, (_, i) => [`k${i}`, true]));
const x = (type) => fieldOf("x", type);

test.for([
  ["booleans", [true, null], x(BOOL)],
  ["strings", ["2020-01-01"], x(TEXT)],
  ["integers", [1n, 2n ** 62n], x(INT64)],
  ["integers and doubles", [1n, 0.5], x(FLOAT64)],
  ["doubles and an integer that a double would round", [2n ** 53n + 1n, 0.5], jsonField("x")],
  ["only nulls", [null], jsonField("x")],
  ["strings and 20% integers", ["a", "b", "c", "d", 1n], jsonField("x")],
  ["lists", [[], ["a"]], x(listType(TEXT))],
  ["only empty lists", [[]], x(listType(jsonField("item")))],
  [
    "objects",
    [{ b: 1n }, { a: "" }],
    x({ kind: "struct", fields: [fieldOf("a", TEXT), fieldOf("b", INT64)] }),
  ],
  ["only empty objects", [{}], x(mapType(TEXT, jsonField("value")))],
  ["objects with over 100 keys", [withKeys(101)], x(mapType(TEXT, fieldOf("value", BOOL)))],
])("the type of %s", ([, values, field]) => {
  const { fields, isExact } = infer(values.map((x) => ({ x })));
  expect([fields, isExact]).toEqual([[field], true]);
});

test("a type that 90% of the values have wins, but is not exact", () => {
  const { fields, isExact } = infer([...Array(9).fill({ x: "a" }), { x: 1n }]);
  expect([fields, isExact]).toEqual([[x(TEXT)], false]);
});

test("keys past the first 1000 get no column", () => {
  const { fields, isExact } = infer([withKeys(1001)]);
  expect([fields.length, isExact]).toEqual([1000, false]);
});

test("mixed numbers are reported under their top-level key", () => {
  expect(infer([{ a: { b: [1n, 0.5] }, c: 0.5, d: 1n }]).mixedNumberKeys).toEqual(["a"]);
});

test.for([
  [7n, { num: "7" }, false],
  ["7", { num: "7" }, false],
  [null, { num: "7" }, false],
  [8n, { num: "7" }, true],
  ["2525BC72-4EEA-5CB6-89C9-EF8767475641", { uuid: "2525bc72-4eea-5cb6-89c9-ef8767475641" }, false],
])("whether the payload key id=%s differs from the id %j", ([value, id, differs]) => {
  expect(infer([{ id: value }], id).hasOtherIdKey).toBe(differs);
});
