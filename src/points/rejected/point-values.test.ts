import { fromJson, toBinary } from "@bufbuild/protobuf";
import { UpsertPointsSchema, ValueSchema } from "@qdrant/js-client-grpc";
import { expect, test } from "vitest";
import { MAX_POINT_BYTES } from "../../common/limits.js";
import { cursorOn } from "../../wire/cursor.js";
import { membersOf, toJson } from "../decode/payload/value.js";
import { readEncodedPoint } from "../decode/point.js";
import { pointValues } from "./point-values.js";

function valuesOf(point, mapping, key) {
  const request = fromJson(UpsertPointsSchema, { points: [{ id: { num: "1" }, ...point }] });
  return pointValues(readEncodedPoint({ bytes: toBinary(UpsertPointsSchema, request) }), key, {
    fields: [{ name: "a" }, { name: "b" }],
    id: { from: "random" },
    vectors: [],
    ...mapping,
  });
}

function vectorValues(kind, v, indexColumn) {
  const vectors = [{ target: { kind, name: "v", size: 1 }, column: 0, indexColumn }];
  return valuesOf({ vectors: { vectors: { vectors: v ? { v } : {} } } }, { vectors });
}

const ID_COLUMN = { id: { from: "column", column: 0 } };
const sparse = { indices: [4294967295], values: [2] };

test.for([
  [{ num: "9223372036854775807" }, "eu", '{"a":9223372036854775807,"b":"eu"}'],
  [{ num: "9223372036854775808" }, 0n, '{"a":"9223372036854775808","b":0}'],
  [
    { uuid: "2525bc72-4eea-5cb6-89c9-ef8767475641" },
    undefined,
    '{"a":"2525bc72-4eea-5cb6-89c9-ef8767475641"}',
  ],
])("the id %j and the shard key %s go under their columns", ([id, key, json]) => {
  expect(toJson(cursorOn(valuesOf({ id }, { ...ID_COLUMN, shardKey: 1 }, key)))).toBe(json);
});

test("a payload key wins over the id column of the same name", () => {
  const values = valuesOf({ payload: { a: { stringValue: "sku-1" } } }, ID_COLUMN);
  expect(toJson(cursorOn(values))).toBe('{"a":"sku-1"}');
});

test.for([
  ["dense", { dense: { data: [1, -0, 0.1] } }, undefined, '{"a":[1.0,-0.0,0.10000000149011612]}'],
  ["dense", undefined, undefined, "{}"],
  ["multi", { multiDense: { vectors: [{ data: [1] }, { data: [2] }] } }, undefined, '{"a":[[1.0],[2.0]]}'],
  ["sparse", { sparse }, undefined, '{"a":{"indices":[4294967295],"values":[2.0]}}'],
  ["sparse", { sparse }, 1, '{"a":[2.0],"b":[4294967295]}'],
  ["sparse", { sparse: {} }, 1, '{"a":[],"b":[]}'],
  ["sparse", { document: { text: 'a "b"', model: "bm25" } }, undefined, '{"a":"a \\"b\\""}'],
])("a %s vector %j goes under its columns", ([kind, vector, indexColumn, json]) => {
  expect(toJson(cursorOn(vectorValues(kind, vector, indexColumn)))).toBe(json);
});

test("the bytes are protobuf's usual encoding, since a dead letter's id is their digest", () => {
  const indices = { listValue: { values: [{ integerValue: "4294967295" }] } };
  const values = { listValue: { values: [{ doubleValue: 2 }] } };
  const expected = fromJson(ValueSchema, {
    structValue: { fields: { a: { structValue: { fields: { indices, values } } } } },
  });
  expect([...vectorValues("sparse", { sparse })]).toEqual([...toBinary(ValueSchema, expected)]);
});

test("a text is kept even if it would be larger than a point as JSON", () => {
  const text = "\0".repeat(MAX_POINT_BYTES / 4);
  const [[, value]] = membersOf(cursorOn(vectorValues("sparse", { document: { text } })));
  expect(value.text() === text).toBe(true);
});
