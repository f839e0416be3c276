import { expect, test } from "vitest";
// Built, since a worker thread cannot load TypeScript.
import { parseTree } from "../dist/src/sql/parse/tree.js";

test("the event loop goes on while a long statement is parsed", async () => {
  await parseTree("select 1");
  const events = [];
  setImmediate(() => events.push("other work"));
  await parseTree(`select * from t where n in (${[...Array(30_000).keys()]})`);
  events.push("parsed");
  expect(events).toEqual(["other work", "parsed"]);
});
