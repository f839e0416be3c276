import { expect, test } from "vitest";
import { FLOAT32, fieldOf, INT64, TEXT } from "../../arrow/fields.js";
import { toCondition } from "../../scan/predicate.js";
import { valueFromJson } from "../json/from-json.js";
import { compileCondition } from "./evaluate.js";

const DATE = { kind: "date", bits: 32 };
const DECIMAL = { kind: "decimal", bits: 128, precision: 4, scale: 1 };

/** Returns the stored values that pass. Each is JSON, or undefined for a missing key. */
function passing(type, stored, predicate, { isDeclared, onMismatch = () => {} } = {}) {
  const column = { field: fieldOf("x", type), source: { from: "payload", key: "x", isDeclared } };
  const passes = compileCondition(
    toCondition(predicate, () => column),
    onMismatch,
  );
  return stored.filter((json) => passes({ payload: new Map(json && [["x", valueFromJson(json)]]) }));
}

const x = (op, operand) => {
  if (Array.isArray(operand)) return { op, column: "x", values: operand };
  if (op.endsWith("like")) return { op, column: "x", value: operand, escape: "" };
  return operand === undefined ? { op, column: "x" } : { op, column: "x", value: operand };
};

test.for([
  [x("=", "2"), ["2"]],
  [x("<>", "2"), ["1", "3"]],
  [x("<", "2"), ["1"]],
  [x("<=", "2"), ["1", "2"]],
  [x(">", "2"), ["3"]],
  [x(">=", "2"), ["2", "3"]],
  [x("=", "null"), []],
  [x("<>", "null"), []],
  [x("in", ["1", "null"]), ["1"]],
  [x("not in", ["1"]), ["2", "3"]],
  [x("not in", ["1", "null"]), []],
  [x("null"), ["null", undefined]],
  [x("not null"), ["1", "2", "3"]],
  [{ op: "or", of: [x("=", "1"), x("<>", "1")] }, ["1", "2", "3"]],
  [{ op: "or", of: [x("=", "1"), x("null")] }, ["1", "null", undefined]],
  [{ op: "and", of: [x(">", "1"), x("<", "3")] }, ["2"]],
])("a comparison with null is unknown, and selects no row: %j", ([predicate, expected]) => {
  expect(passing(INT64, ["1", "2", "3", "null", undefined], predicate)).toEqual(expected);
});

test.for([
  [x("=", "1.5"), []],
  [x("<>", "1.5"), ["1", "2"]],
  [x("<", "1.5"), ["1"]],
  [x(">=", "1.5"), ["2"]],
  [x("in", ["1.5", "2.0"]), ["2"]],
])("a literal between two integers is not rounded: %j", ([predicate, expected]) => {
  expect(passing(INT64, ["1", "2"], predicate)).toEqual(expected);
});

test.for([
  [x("=", "5"), ["5"]],
  [x("=", '"5"'), ["5", '"5"']],
  [x("<>", "5"), ["5.5", '"5"', "true", "[5]"]],
  [x(">", "5"), ["5.5"]],
  [x("<", "6"), ["5", "5.5"]],
  [x("in", ["5.5"]), ["5.5"]],
  [x("not in", ["5", "5.5"]), ['"5"', "true", "[5]"]],
  [x("null"), []],
])("a value that does not fit an integer column is tested as stored: %j", ([predicate, expected]) => {
  expect(passing(INT64, ["5", "5.5", '"5"', "true", "[5]"], predicate)).toEqual(expected);
});

test.for([
  ["float32 rounds the literal", FLOAT32, x("=", "0.1"), ["0.1"], ["0.2"]],
  ["float32 keeps integers apart", FLOAT32, x("=", "16777217"), ["16777217"], ["16777216"]],
  ["a time under a date", DATE, x(">", '"2020-01-01"'), ['"2020-01-01T12:00:00Z"'], ['"2020-01-01"', '"z"']],
  ["more places than a decimal has", DECIMAL, x(">", "1.2"), ['"1.25"', "1.25"], ['"1.15"', "1.2"]],
  ["strings sort by UTF-8 bytes", TEXT, x(">", '"\uffff"'), ['"😀"'], ['"z"', "1"]],
  ["LIKE selects only strings", TEXT, x("like", '"1%"'), ['"12"'], ['"21"', "12", "null"]],
  ["NOT LIKE selects only strings", TEXT, x("not like", '"1%"'), ['"21"'], ['"12"', "21", "null"]],
])("%s", ([, type, predicate, selected, others]) => {
  expect(passing(type, [...selected, ...others], predicate)).toEqual(selected);
});

test("under the user's own schema, a value that does not fit is null", () => {
  expect(passing(INT64, ["1", '"a"'], x("null"), { isDeclared: true })).toEqual(['"a"']);
  expect(passing(INT64, ["1", '"a"'], x("not null"), { isDeclared: true })).toEqual(["1"]);
});

test("each tested value that does not fit is reported", () => {
  const reported = [];
  const onMismatch = (_, { field }, mismatch) => reported.push(`${field.name}: ${mismatch}`);
  passing(INT64, ["1", '"a"', "null", "0.5"], x("=", "1"), { onMismatch });
  expect(reported).toEqual(['x: "a"', "x: 0.5"]);
});
