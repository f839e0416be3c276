import { fromJson, toBinary } from "@bufbuild/protobuf";
import { QueryResponseSchema, ScrollResponseSchema } from "@qdrant/js-client-grpc";
import { Message, tableFromIPC } from "apache-arrow";
import { describe, expect, test } from "vitest";
import { FLOAT32, FLOAT64, fieldOf, INT64, listType, TEXT, UINT32, UINT64 } from "../../arrow/fields.js";
import { encapsulate } from "../../arrow/write/message.js";
import { encapsulatedSchema } from "../../arrow/write/schema.js";
import { decodePage } from "./page.js";
import { toJson } from "./payload/value.js";
import { compareIds, readPoints, summarizeScroll } from "./point.js";

const UUID = "2525bc72-4eea-5cb6-89c9-ef8767475641";
const ID = { field: fieldOf("id", UINT64), source: { from: "id" } };
const CORRUPT = { field: fieldOf("_corrupt_record", TEXT), source: { from: "corrupt" } };

const encode = (schema, json) => Buffer.from(toBinary(schema, fromJson(schema, json)));
const scroll = (result, more) => encode(ScrollResponseSchema, { result, ...more });
const point = (num, payload = {}) => ({ id: { num }, payload });
const payloadColumn = (key, type, options) => ({
  field: fieldOf(key, type, options),
  source: { from: "payload", key },
});

/** Decodes a reply, and reads the resulting batches with Arrow's own library. */
function decode(reply, columns, options) {
  const page = decodePage({
    reply,
    columns,
    kind: "scroll",
    condition: { op: "and", of: [] },
    parseMode: "permissive",
    unknownKeys: "ignored",
    maxRows: Infinity,
    ...options,
  });
  const batches = page.messages.flatMap(({ header, body }) => [encapsulate(header), body]);
  const table = tableFromIPC(
    Buffer.concat([encapsulatedSchema(columns.map(({ field }) => field)), ...batches]),
  );
  return { ...page, values: columns.map((_, i) => Array.from(table.getChildAt(i), plain)) };
}

function plain(value) {
  if (!value?.toJSON) return value;
  const json = value.toJSON();
  if (Array.isArray(json)) return json.map(plain);
  return Object.fromEntries(Object.entries(json).map(([key, member]) => [key, plain(member)]));
}

describe("points", () => {
  test("a scroll has ids, shard keys, payloads and the next offset", () => {
    const reply = scroll(
      [
        { id: { num: "0" }, shardKey: { keyword: "eu" }, payload: { "": { integerValue: "-1" } } },
        { id: { num: "18446744073709551615" }, shardKey: { number: "7" }, payload: { a: {} } },
        { id: { uuid: UUID }, payload: { é: { doubleValue: 2 } } },
      ],
      { nextPageOffset: { num: "9" }, time: 0.5 },
    );
    const read = readPoints(reply, "scroll").map(({ id, key, payload }) => [
      id,
      key,
      [...payload].map(([name, value]) => `${name}=${toJson(value)}`),
    ]);
    expect(read).toEqual([
      [0n, "eu", ["=-1"]],
      [2n ** 64n - 1n, 7n, ["a=null"]],
      [UUID, undefined, ["é=2.0"]],
    ]);
    expect(summarizeScroll(reply)).toEqual({ points: 3, next: 9n });
  });

  test("a query has scores", () => {
    const reply = encode(QueryResponseSchema, { result: [{ ...point("1"), score: 0.5 }, point("2")] });
    const score = { field: fieldOf("score", FLOAT32), source: { from: "score" } };
    expect(decode(reply, [ID, score], { kind: "query" }).values).toEqual([
      [1n, 2n],
      [0.5, 0],
    ]);
  });

  test("numeric ids sort before UUIDs", () => {
    expect([UUID, 10n, 9n].sort(compareIds)).toEqual([9n, 10n, UUID]);
  });

  test.for([
    ["uint64", UINT64, false, 2n ** 64n - 1n],
    ["int64", INT64, false, null],
    ["int64 with wrapping", INT64, true, -1n],
    ["string", TEXT, false, "18446744073709551615"],
  ])("the largest id as %s", ([, type, wraps, expected]) => {
    const column = { field: fieldOf("id", type), source: { from: "id", wraps } };
    expect(decode(scroll([point("18446744073709551615")]), [column]).values).toEqual([[expected]]);
  });

  test.for([
    [{ maxRows: 1 }, [1n], 1],
    [{ before: 3n }, [1n, 2n], 2],
    [{ condition: { op: ">", column: ID, bound: { value: 1n, isExact: true, json: "1" } } }, [2n, 3n], 3],
  ])("a row limit, a partition's end and a condition each narrow a page (%#)", ([options, ids, points]) => {
    const page = decode(scroll([point("1"), point("2"), point("3")]), [ID], options);
    expect(page).toMatchObject({ values: [ids], rows: ids.length, points });
  });
});

describe("vectors", () => {
  const floats = listType(FLOAT32);
  const pair = { kind: "struct", fields: [fieldOf("indices", listType(UINT32)), fieldOf("values", floats)] };
  const sparse = { indices: [3, 300], values: [1, 2] };
  const rows = [
    [1, 2],
    [3, 4],
  ];

  test.for([
    ["dense", "dense", floats, { dense: { data: [1, 0.5] } }, [1, 0.5]],
    ["dense in the old form", "dense", floats, { data: [1, 0.5] }, [1, 0.5]],
    ["dense as JSON", "dense", TEXT, { dense: { data: [1, 0.5] } }, "[1,0.5]"],
    ["dense in a list of another size", "dense", listType(FLOAT32, 3), { dense: { data: [1, 2] } }, null],
    ["a fraction in a list of integers", "dense", listType(UINT32), { dense: { data: [1, 0.5] } }, null],
    ["multi", "multi", listType(floats), { multiDense: { vectors: rows.map((data) => ({ data })) } }, rows],
    ["multi in the old form", "multi", listType(floats), { data: rows.flat(), vectorsCount: 2 }, rows],
    ["sparse", "sparse", pair, { sparse }, sparse],
    ["sparse in the old form", "sparse", pair, { data: [1, 2], indices: { data: [3, 300] } }, sparse],
    ["empty sparse in the old form", "sparse", pair, { indices: {} }, { indices: [], values: [] }],
  ])("%s", ([, kind, type, v, expected]) => {
    const column = {
      field: fieldOf("v", type),
      source: { from: "vector", name: "v" },
      target: { kind, name: "v", size: 2 },
    };
    const reply = scroll([{ ...point("1"), vectors: { vectors: { vectors: { v } } } }, point("2")]);
    expect(decode(reply, [column]).values).toEqual([[expected, null]]);
  });
});

describe("values that do not fit", () => {
  const reply = scroll([
    point("1", { n: { integerValue: "5" } }),
    point("2", { n: { stringValue: "five" }, extra: { boolValue: true } }),
    point("3", { n: { nullValue: null } }),
  ]);
  const n = payloadColumn("n", INT64);
  const mismatch = 'Point 2, column "n": found "five", expected int64';

  test("permissive reads null, and keeps the payload as a corrupt record", () => {
    expect(decode(reply, [n, CORRUPT])).toMatchObject({
      values: [
        [5n, null, null],
        [null, '{"extra":true,"n":"five"}', null],
      ],
      mismatches: 1,
      firstMismatch: mismatch,
    });
  });

  test("dropmalformed drops the row from every column", () => {
    expect(decode(reply, [ID, n], { parseMode: "dropmalformed" })).toMatchObject({
      values: [
        [1n, 3n],
        [5n, null],
      ],
      rows: 2,
      points: 3,
      mismatches: 1,
    });
  });

  test("failfast names the point and the column", () => {
    expect(() => decode(reply, [n], { parseMode: "failfast" })).toThrow(
      `${mismatch}. Give a schema that fits it, or set parse_mode=permissive.`,
    );
  });

  test("a column that is not nullable fails even a permissive read", () => {
    expect(() => decode(reply, [payloadColumn("n", INT64, { isRequired: true })])).toThrow(
      `${mismatch}. Give a schema that fits it.`,
    );
  });

  test("a mismatch that only the condition meets is reported apart", () => {
    expect(decode(reply, [ID], { condition: { op: "not null", column: n } })).toMatchObject({
      values: [[1n, 2n]],
      mismatches: 0,
      firstTestedMismatch: mismatch,
    });
  });

  test("the overflow column has what writing the columns back would change or lose", () => {
    const rest = { field: fieldOf("_rest", TEXT), source: { from: "rest", isWhole: true } };
    expect(decode(reply, [payloadColumn("n", FLOAT64), rest]).values).toEqual([
      [5, null, null],
      ['{"n":5}', '{"extra":true,"n":"five"}', '{"n":null}'],
    ]);
  });
});

describe("unknown keys", () => {
  const yes = { boolValue: true };
  const reply = scroll([point("1", { a: { structValue: { fields: { y: yes } } }, late: yes })]);
  const columns = [payloadColumn("a", { kind: "struct", fields: [fieldOf("x", INT64)] })];

  test("are listed by path, and fail no read that only notes them", () => {
    expect(decode(reply, columns, { unknownKeys: "noted", parseMode: "failfast" })).toMatchObject({
      values: [[{ x: null }]],
      unknownKeyNames: ["a.y", "late"],
    });
  });

  test("fail a failfast read that counts them as faults", () => {
    expect(() => decode(reply, columns, { unknownKeys: "faults", parseMode: "failfast" })).toThrow(
      'Point 1 has the key "a.y", which the schema lacks.',
    );
  });
});

test("a dictionary that runs out of indices starts another batch", () => {
  const index = { kind: "int", bits: 8, signed: true };
  const column = payloadColumn("k", { kind: "dictionary", id: 0n, index, values: fieldOf("k", TEXT) });
  const words = Array.from({ length: 130 }, (_, i) => `w${i}`);
  const page = decode(scroll(words.map((stringValue, i) => point(i, { k: { stringValue } }))), [column]);
  const batches = page.messages.map(({ header }) => Message.decode(header)).filter((m) => m.isRecordBatch());
  expect(batches.map((batch) => batch.header().length)).toEqual([128, 2]);
  expect(page.values).toEqual([words]);
});
