import { expect, test } from "vitest";
import { formatPath, parseSteps } from "../../../common/path.js";
import { jsonAt, withoutJsonKey } from "./json.js";

const JSON_TEXT = String.raw` { "a\"": "}],\\", "d" : [ {"v": [1, 2], "n": 9007199254740993}, {"\u0076": null} ] } `;

test.each([
  [['a"'], String.raw`"}],\\"`],
  [["d", 0, "v"], "[1, 2]"],
  [["d", 0, "n"], "9007199254740993"],
  [["d", 1, "v"], "null"],
  [["d", 2], undefined],
  [["d", "0"], undefined],
  [['a"', 0], undefined],
])("the value at %j is %s", (steps, value) => {
  expect(jsonAt(JSON_TEXT, steps)).toBe(value);
});

test("a key goes from every item, and the other values keep their text", () => {
  const rest = withoutJsonKey(JSON_TEXT, ["d", 0, "v"]);
  expect(JSON.parse(rest)).toEqual({ 'a"': "}],\\", d: [{ n: expect.any(Number) }, {}] });
  expect(rest).toContain("9007199254740993");
});

test.each(['{"v": 1', '{"v" 1}', "{v: 1}", '{"v": 1,}', ""])(
  "%s is left for the payload's writer to refuse",
  (text) => {
    expect([jsonAt(text, ["v"]), withoutJsonKey(text, ["v"])]).toEqual([undefined, text]);
  },
);

test.each([
  ['.a[0]["b.c"].$d', ["a", 0, "b.c", "$d"]],
  ["", undefined],
  ["a", undefined],
  [".a..b", undefined],
  ["[-1]", undefined],
])("the steps of %s", (text, steps) => {
  expect(parseSteps(text)).toEqual(steps);
  if (steps) expect(formatPath("", steps)).toBe(text);
});
