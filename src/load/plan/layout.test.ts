import { expect, test } from "vitest";
import { planLanes } from "./layout.js";

const shardIds = (count) => Array.from({ length: count }, (_, id) => id);
const routes = (shardsByKey, roundTripMs = 1) => ({ shardsByKey: () => new Map(shardsByKey), roundTripMs });

test.for([
  [0, 9, 4, 4],
  [0, 10, 8, 8],
  [2, 1, 4, 2],
  [3, 1, 6, 2],
  [3, 10, 9, 3],
  [6, 1, 6, 1],
  [20, 1, 12, 1],
])("%i known shards, %i ms away, get %i lanes, %i per shard", ([count, ms, lanes, lanesPerShard]) => {
  const shards = count > 0 ? [[undefined, shardIds(count)]] : [];
  expect(planLanes({ shardKeys: [undefined] }, routes(shards, ms))).toEqual({
    lanes,
    lanesPerShard,
    shards: new Map(shards),
  });
});

const A = [1, 2];
const B = [3, 4, 5];
const BY_KEY = Object.entries({ a: A, b: B });

test.for([
  ["a column of keys uses the shards of every key", [], BY_KEY, 6],
  ["one selected key uses its own shards", ["a"], [[undefined, A]], 4],
  ["a selected key with unknown shards is not split by shard", ["c"], [], 4],
  ["several selected keys are not split by shard", ["a", "b"], [], 4],
])("%s", ([, shardKeys, shards, lanes]) => {
  const layout = planLanes({ shardKeys }, routes(BY_KEY));
  expect([layout.shards, layout.lanes]).toEqual([new Map(shards), lanes]);
});
