import { fromJson, toBinary } from "@bufbuild/protobuf";
import { GetResponseSchema, UpsertPointsSchema } from "@qdrant/js-client-grpc";
import { expect, test } from "vitest";
import { readEncodedPoint, readPoints } from "../decode/point.js";
import { findDifference } from "./points.js";

const encode = (schema, json) => Buffer.from(toBinary(schema, fromJson(schema, json)));

function compare(sent, stored, target) {
  const id = { num: "1" };
  return findDifference(
    readEncodedPoint({ bytes: encode(UpsertPointsSchema, { points: [{ id, ...sent }] }) }),
    readPoints(encode(GetResponseSchema, { result: [{ id, ...stored }] }), "get")[0],
    { fields: [{ name: "embedding" }], vectors: target ? [{ column: 0, target }] : [] },
  );
}

const int = (integerValue) => ({ integerValue });
const double = (doubleValue) => ({ doubleValue });
const list = (...values) => ({ listValue: { values } });
const object = (fields) => ({ structValue: { fields } });
const NULL = { nullValue: null };

test.for([
  ["equal integers", int(1), int(1), true],
  ["other integers", int(1), int(2), false],
  ["an integer and a double", int(1), double(1), false],
  ["an integer and a boolean", int(1), { boolValue: true }, false],
  ["doubles two steps apart", list(double(1)), list(double(1 + 2 * Number.EPSILON)), true],
  ["doubles three steps apart", double(1), double(1 + 3 * Number.EPSILON), false],
  ["null and an unset value", NULL, {}, true],
  ["two unset values", {}, {}, true],
  ["null and zero", NULL, int(0), false],
  ["null and a missing key", NULL, undefined, false],
  ["keys in another order", object({ a: int(1), b: NULL }), object({ b: NULL, a: int(1) }), true],
  ["an extra nested key", object({}), object({ a: NULL }), false],
  ["items in another order", list(int(1), int(2)), list(int(2), int(1)), false],
  ["a longer list", list(int(1)), list(int(1), int(1)), false],
])("payloads with %s", ([, sent, stored, isSame]) => {
  expect(compare({ payload: { k: sent } }, { payload: stored ? { k: stored } : {} })).toEqual(
    isSame ? undefined : { column: "k", part: 'the payload key "k"' },
  );
});

const named = (v) => (v ? { vectors: { vectors: { vectors: { v } } } } : {});
const dense = (...data) => ({ dense: { data } });
const multi = (...rows) => ({ multiDense: { vectors: rows.map((data) => ({ data })) } });
const sparse = (indices, values) => ({ sparse: { indices, values } });
const [COSINE, MULTI, SPARSE] = [{ storedAs: "direction" }, { kind: "multi" }, { kind: "sparse" }];
const FLOAT16 = { storedAs: "float16", isFloat16: true };

test.for([
  ["equal", {}, dense(3, 4), dense(3, 4), true],
  ["equal, in the old form", {}, dense(3, 4), { data: [3, 4] }, true],
  ["slightly off", {}, dense(3, 4), dense(3, 4.000001), false],
  ["not stored", {}, dense(3, 4), undefined, false],
  ["not sent", {}, undefined, dense(3, 4), false],
  ["normalized without cosine", {}, dense(3, 4), dense(0.6, 0.8), false],
  ["normalized for cosine", COSINE, dense(3, 4), dense(0.6, 0.8), true],
  ["zero under cosine", COSINE, dense(0, 0), dense(0, 0), true],
  ["turned under cosine", COSINE, dense(3, 4), dense(0.8, 0.6), false],
  ["rounded to float16", FLOAT16, dense(0.1, 1), dense(0.0999755859375, 1), true],
  ["off by more than float16 rounds", FLOAT16, dense(0.1, 1), dense(0.101, 1), false],
  ["quantized and near", { isQuantized: true }, dense(3, 4), dense(3.5, 3.5), true],
  ["quantized and far", { isQuantized: true }, dense(3, 4), dense(5, 2), false],
  ["normalized by row", { ...MULTI, ...COSINE }, multi([3, 4], [0, 2]), multi([0.6, 0.8], [0, 1]), true],
  ["longer by a row", MULTI, multi([1, 2]), multi([1, 2], [1, 2]), false],
  ["sparse and sorted", SPARSE, sparse([9, 1], [2, 3]), sparse([1, 9], [3, 2]), true],
  ["sparse with other values", SPARSE, sparse([9, 1], [2, 3]), sparse([1, 9], [2, 3]), false],
  ["sparse with another index", SPARSE, sparse([1], [2]), sparse([1, 9], [2, 3]), false],
  ["sparse and empty, in both forms", SPARSE, sparse([], []), { ...sparse([], []), indices: {} }, true],
  ["made by a model", SPARSE, { document: { text: "a", model: "bm25" } }, sparse([1], [2]), true],
])("a vector that is %s", ([, settings, sent, stored, isSame]) => {
  const target = { kind: "dense", name: "v", size: 2, storedAs: "float32", ...settings };
  expect(compare(named(sent), named(stored), target)).toEqual(
    isSame ? undefined : { column: "embedding", part: 'the vector "v"' },
  );
});

test("the unnamed vector is sent under the empty name, and returned without one", () => {
  const target = { kind: "dense", name: "", size: 1, storedAs: "float32" };
  const sent = { vectors: { vectors: { vectors: { "": dense(1) } } } };
  expect([1, 2].map((value) => compare(sent, { vectors: { vector: dense(value) } }, target))).toEqual([
    undefined,
    { column: "embedding", part: "the unnamed vector" },
  ]);
});

test.for([
  [{ payload: { k: int(1) } }, 'the payload key "k"'],
  [named(dense(1)), 'the vector "v"'],
])("what only the stored point has belongs to no column (%#)", ([stored, part]) => {
  expect(compare({}, stored)).toEqual({ column: undefined, part });
});
