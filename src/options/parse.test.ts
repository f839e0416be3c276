import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parseOptions } from "./parse.js";

const parse = (options) => parseOptions({ collection_name: "c", ...options });

test.for([
  ["batch_size", " 64", 64],
  ["batch_size", 64, 64],
  ["batch_size", null, undefined],
  ["batch_size", "", undefined],
  ["retries", "0", 0],
  ["timeout", "0.5", 0.5],
  ["timeout", null, 60],
  ["wait", " FALSE ", false],
  ["wait", false, false],
  ["ordering", "Strong", "strong"],
  ["id_field", "", undefined],
  ["id_seed", 7, "7"],
  ["vector_fields", " a, ,b,", ["a", "b"]],
  ["vector_fields", ["a,b", " c"], ["a,b", " c"]],
  ["payload_fields", "", []],
  ["shard_key_selector", "a, 007,+5,3000000000,-1,", ["a", 7n, 5n, "3000000000", 2n ** 64n - 1n]],
  ["shard_key_selector", ["42", 3_000_000_000], ["42", 3_000_000_000n]],
  ["shard_key_selector", 0, [0n]],
])("%s takes %j", ([key, given, parsed]) => {
  expect(parse({ [key.toUpperCase()]: given })[key]).toEqual(parsed);
});

test.for([
  [{ wait: "1" }, 'Option wait: found "1", expected true or false.'],
  [{ batch_size: 0 }, "Option batch_size: found 0, expected a whole number from 1 to 2147483647."],
  [{ batch_size: "6.5" }, 'Option batch_size: found "6.5", expected a whole number from 1 to 2147483647.'],
  [{ retries: "-1" }, 'Option retries: found "-1", expected a whole number from 0 to 2147483647.'],
  [{ timeout: "1e9" }, 'Option timeout: found "1e9", expected seconds, from 0.001 to 86400.'],
  [{ ordering: "total" }, 'Option ordering: found "total", expected one of weak, medium, strong.'],
  [{ id_field: {} }, "Option id_field: found an object, expected text."],
  [{ api_key: "a\nb" }, "Option api_key: found something else, expected printable ASCII text."],
  [{ vectors: "v" }, 'Unknown option "vectors". Did you mean "vectors:<name>"?'],
  [{ "vector:a": "v" }, 'Unknown option "vector:a". Did you mean "vectors:<name>"?'],
  [{ "path:a": "v" }, 'Unknown option "path:a"'],
  [{ apikey: "hunter2" }, 'Unknown option "apikey". Did you mean "api_key"?'],
  [{ constructor: 1 }, 'Unknown option "constructor"'],
  [{ wait: true, WAIT: false }, 'Option "WAIT" is given twice, in different spellings. Keep one.'],
  [{ collection_name: " " }, "Option collection_name is missing. Name the collection."],
])("%j is refused", ([options, message]) => {
  expect(() => parse(options)).toThrow(message);
});

test("the name in a key keeps its case and its colons", () => {
  expect([...parse({ "Vectors:My:Name": " v " }).vectors]).toEqual([["My:Name", "v"]]);
});

test("the command line's list of options is what `npm run docs` makes", () => {
  expect(readFileSync("python/qdrant_flight/_options/options.json", "utf8")).toBe(
    execFileSync("node", ["scripts/options-list.js"], { encoding: "utf8" }),
  );
});

test("Python's keyword arguments are what `npm run docs` makes", () => {
  expect(readFileSync("python/qdrant_flight/_options/keywords.py", "utf8")).toBe(
    execFileSync("node", ["scripts/options-types.js"], { encoding: "utf8" }),
  );
});

test("docs/reference/options.md is what `npm run docs` makes", () => {
  expect(readFileSync("docs/reference/options.md", "utf8")).toBe(
    execFileSync("node", ["scripts/options-page.js"], { encoding: "utf8" }),
  );
});

test("with qdrant_spark_compat, an invalid value of a newer option is only a warning", () => {
  const given = { collection_name: "c", filter: "x > 1", distance: "Euclidean", job_id: "nightly load" };
  expect(parseOptions({ ...given, qdrant_spark_compat: true }).warnings).toHaveLength(3);
  expect(() => parseOptions(given)).toThrow("Option filter");
});
