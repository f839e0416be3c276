import { expect, test } from "vitest";
import { BINARY, BOOL, FLOAT32, FLOAT64, fieldOf, INT64, TEXT } from "../../../arrow/fields.js";
import { valueFromJson } from "../../json/from-json.js";
import { scalarReader } from "./scalars.js";
import { TypeMismatch } from "./value.js";

const TYPES = {
  bool: BOOL,
  int8: { kind: "int", bits: 8, signed: true },
  uint8: { kind: "int", bits: 8, signed: false },
  int64: INT64,
  float16: { kind: "float", bits: 16 },
  float32: FLOAT32,
  float64: FLOAT64,
  "decimal(4, 2)": { kind: "decimal", bits: 128, precision: 4, scale: 2 },
  string: TEXT,
  binary: BINARY,
  "binary(2)": { kind: "binary", extent: { by: "size", size: 2 } },
  date32: { kind: "date", bits: 32 },
  "time[s]": { kind: "time", bits: 32, digits: 0 },
  "timestamp[ms]": { kind: "timestamp", bits: 64, digits: 3, zone: "UTC" },
  "timestamp[ns]": { kind: "timestamp", bits: 64, digits: 9, zone: "UTC" },
  "duration[s]": { kind: "duration", bits: 64, digits: 0 },
};

const read = (type, json) => scalarReader(fieldOf("x", TYPES[type]))(valueFromJson(json));

test.for([
  ["bool", "true", 1n],
  ["int8", "-128", -128n],
  ["uint8", "255", 255n],
  ["int64", "9223372036854775807", 2n ** 63n - 1n],
  ["int64", "3.0", 3n],
  ["float16", "65504.0", 65504],
  ["float32", "0.1", Math.fround(0.1)],
  ["float64", "9007199254740992", 2 ** 53],
  ["decimal(4, 2)", "12", 1200n],
  ["decimal(4, 2)", '"-99.99"', -9999n],
  ["decimal(4, 2)", "0.30000000000000004", 30n],
  ["string", '"é"', Buffer.from("é")],
  ["binary(2)", '"AQI="', Buffer.of(1, 2)],
  ["date32", '"1969-12-31"', -1n],
  ["time[s]", '"01:00:01"', 3601n],
  ["timestamp[ms]", '"1970-01-01T01:00:00.5+01:00"', 500n],
  ["duration[s]", '"PT1M1S"', 61n],
])("%s holds %s", ([type, json, expected]) => {
  expect(read(type, json)).toEqual(expected);
});

test.for([
  ["bool", "1"],
  ["int8", "128"],
  ["uint8", "-1"],
  ["int64", "3.5"],
  ["int64", '"3"'],
  ["int64", "9007199254740992.0"],
  ["float16", "65520.0"],
  ["float32", "1e+39"],
  ["float64", "9007199254740993"],
  ["decimal(4, 2)", "100"],
  ["decimal(4, 2)", "0.001"],
  ["string", "[1]"],
  ["binary", '"AQI"'],
  ["binary(2)", '"AQID"'],
  ["date32", '"1970-01-01T12:00:00Z"'],
  ["timestamp[ms]", '"1970-01-01T00:00:00.0001Z"'],
  ["timestamp[ms]", "0"],
  ["timestamp[ns]", '"2300-01-01T00:00:00Z"'],
  ["duration[s]", '"P1M"'],
])("%s does not hold %s", ([type, json]) => {
  let thrown;
  try {
    read(type, json);
  } catch (mismatch) {
    thrown = mismatch;
  }
  expect(thrown).toBeInstanceOf(TypeMismatch);
  expect(String(thrown)).toBe(json);
});
