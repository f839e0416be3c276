import { fromJson, toBinary } from "@bufbuild/protobuf";
import { UpsertPointsSchema } from "@qdrant/js-client-grpc";
import { expect, test } from "vitest";
import { FLOAT32, fieldOf, INT32, listType, TEXT } from "../../arrow/fields.js";
import { preview } from "./preview.js";

const UUID = "2525bc72-4eea-5cb6-89c9-ef8767475641";

function firstPoint(point, targets = []) {
  const request = fromJson(UpsertPointsSchema, { points: [{ id: { num: "1" }, ...point }] });
  const mapping = { fields: [], vectors: targets.map((target) => ({ target })) };
  return preview(mapping, toBinary(UpsertPointsSchema, request)).first_point;
}

test("each column is listed with its type and its roles", () => {
  const types = {
    sku: TEXT,
    e: listType(FLOAT32),
    w: listType(FLOAT32),
    i: listType(INT32),
    t: TEXT,
    j: TEXT,
    x: INT32,
  };
  const mapping = {
    fields: Object.entries(types).map(([name, type]) => fieldOf(name, type)),
    id: { from: "column", column: 0, hashText: true },
    shardKey: 0,
    vectors: [
      { column: 1, target: { kind: "dense", name: "", size: 2 } },
      { column: 2, indexColumn: 3, target: { kind: "sparse", name: "s" } },
      { column: 4, model: "bm25", target: { kind: "sparse", name: "words" } },
    ],
    payload: [0],
    payloadJson: { column: 5, kind: "keys" },
  };
  expect(preview(mapping, undefined)).toEqual({
    columns: [
      { name: "sku", type: "text", becomes: ["the id, hashed", "the shard key", "payload"] },
      { name: "e", type: "list<float32>", becomes: ["the unnamed vector (dense of size 2)"] },
      { name: "w", type: "list<float32>", becomes: ['the vector "s" (sparse)'] },
      { name: "i", type: "list<int32>", becomes: ['the indices of the vector "s" (sparse)'] },
      { name: "t", type: "text", becomes: ['the vector "words" (bm25)'] },
      { name: "j", type: "text", becomes: ["payload keys"] },
      { name: "x", type: "int32", becomes: [] },
    ],
    first_point: null,
  });
});

test.for([
  ["dense", "", { dense: { data: [0.1, 1] } }, "[0.1,1]"],
  ["dense", 'a"', { dense: { data: [1 / 3, 1e30] } }, '{"a\\"":[0.3333333,1e+30]}'],
  ["dense", "", undefined, "{}"],
  ["multi", "", { multiDense: { vectors: [{ data: [1, 2] }, { data: [3, 4] }] } }, "[[1,2],[3,4]]"],
  ["sparse", "s", { sparse: { indices: [7], values: [0.1] } }, '{"s":{"indices":[7],"values":[0.1]}}'],
  ["sparse", "s", { document: { text: "a", model: "bm25" } }, '{"s":{"text":"a","model":"bm25"}}'],
])("a %s vector named %j has the shape of the REST API (%#)", ([kind, name, vector, json]) => {
  const vectors = { vectors: { vectors: vector ? { [name]: vector } : {} } };
  expect(firstPoint({ vectors }, [{ kind, name, size: 2 }])).toBe(`{"id":1,"vector":${json},"payload":{}}`);
});

test.for([
  [{ num: "18446744073709551615" }, "18446744073709551615"],
  [{ uuid: UUID }, `"${UUID}"`],
])("the id %j and the payload keep every digit", ([id, json]) => {
  const payload = { n: { integerValue: "9007199254740993" }, d: { doubleValue: 1 } };
  expect(firstPoint({ id, payload })).toBe(
    `{"id":${json},"vector":{},"payload":{"n":9007199254740993,"d":1.0}}`,
  );
});

test("a point of over 256 KiB is left out", () => {
  expect(firstPoint({ payload: { k: { stringValue: "x".repeat(256 * 1024) } } })).toBeNull();
});
