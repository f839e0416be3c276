import { existsSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { PointId } from "./ids/point-id.js";
import { ringOf } from "./ring.js";

const RECORDED = new URL("../../../../shared/qdrant-recordings/shard-owners.tsv", import.meta.url);

function shardOf(text) {
  const id = new PointId();
  id.set(text.includes("-") ? text : BigInt(text));
  return ringOf([0, 1, 2])(id.ringHash());
}

test("ids land where a server put them", () => {
  const ids = ["0", "5", "9", "18446744073709551615", "2525bc72-4eea-5cb6-89c9-ef8767475641"];
  expect(ids.map(shardOf)).toEqual([2, 0, 1, 2, 0]);
});

test("the lower half of the hash decides between an id and a position that share the upper half", () => {
  expect(["74317126", "114672078", "169806120"].map(shardOf)).toEqual([0, 2, 2]);
});

test.skipIf(!existsSync(RECORDED))("so do all the recorded ones, where the recordings are present", () => {
  const [, ...rows] = readFileSync(RECORDED, "utf8")
    .trim()
    .split("\n")
    .map((line) => line.split("\t"));
  expect(rows.map(([id]) => [id, String(shardOf(id))])).toEqual(rows);
});
