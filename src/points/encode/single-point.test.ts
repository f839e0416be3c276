import { fromBinary, fromJson, toBinary } from "@bufbuild/protobuf";
import { UpsertPointsSchema } from "@qdrant/js-client-grpc";
import { expect, test } from "vitest";
import { readEncodedPoint } from "../decode/point.js";
import { encodePoint } from "./single-point.js";

const payload = {
  "": { integerValue: "-9223372036854775808" },
  long: { stringValue: "é".repeat(200) },
  unset: {},
  nested: {
    structValue: { fields: { list: { listValue: { values: [{ nullValue: null }, { doubleValue: 1 }] } } } },
  },
};
const vectors = {
  "": { dense: { data: [1, 0.5] } },
  sparse: { sparse: { indices: [4294967295], values: [2] } },
  multi: { multiDense: { vectors: [{ data: [1] }, { data: [2] }] } },
  text: { document: { text: "a", model: "bm25" } },
};

test.for([
  ["the id 0 and nothing else", { id: { num: "0" } }],
  ["the largest id", { id: { num: "18446744073709551615" } }],
  ["a UUID", { id: { uuid: "2525bc72-4eea-5cb6-89c9-ef8767475641" } }],
  ["a payload", { id: { num: "1" }, payload }],
  ["each kind of vector", { id: { num: "1" }, vectors: { vectors: { vectors } } }],
])("a point with %s is the same after reading and encoding it", ([, point]) => {
  const request = fromJson(UpsertPointsSchema, { points: [{ vectors: { vectors: {} }, ...point }] });
  const read = readEncodedPoint({ bytes: toBinary(UpsertPointsSchema, request) });
  expect(fromBinary(UpsertPointsSchema, Uint8Array.from(encodePoint(read)))).toEqual(request);
});
