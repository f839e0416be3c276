import { expect, test } from "vitest";
import { fieldOf, INT64, jsonField } from "../arrow/fields.js";
import { EVERY_ROW } from "./predicate.js";
import { planPrefilter } from "./prefilter.js";
import { payloadColumn } from "./table.js";

const table = { columns: [fieldOf("n", INT64), jsonField("any")].map(payloadColumn), hidden: [] };
const equals = (column, value) => ({ op: "=", column, value });

test("a test that cannot be applied lets every row pass", () => {
  const of = [equals("n", "1"), equals("any", "1"), equals("missing", "1"), equals("n", '"x"')];
  expect(planPrefilter({ prefilter: { op: "or", of } }, table)).toEqual({
    op: "or",
    of: [{ ...equals("n", "1"), asRead: true }, EVERY_ROW, EVERY_ROW, EVERY_ROW],
  });
});

test.for([{ limit: 5 }, { query: {} }])("it does not change which rows %j chooses", (options) => {
  expect(planPrefilter({ prefilter: equals("n", "1"), ...options }, table)).toBe(EVERY_ROW);
});

test.for([{ must: [] }, equals("n", 1), equals("n", "{"), equals("n", '"')])("%j is refused", (prefilter) => {
  expect(() => planPrefilter({ prefilter }, table)).toThrow("Option prefilter is not a condition.");
});
