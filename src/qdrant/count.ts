import { ignoring } from "../common/errors.js";
import type { Client } from "./client.js";
import type { Filter } from "./reads.js";
import { type ShardKey, selectorFor } from "./shard-keys.js";

/** Without shard keys, counts all points. Returns an estimate if strict mode forbids an exact count. */
export async function countPoints(
  client: Client,
  collectionName: string,
  shardKeys: ShardKey[] = [],
  filter?: Filter,
): Promise<{ points: number; isExact: boolean }> {
  const count = async (exact: boolean) => {
    const request = { collectionName, exact, filter, shardKeySelector: selectorFor(...new Set(shardKeys)) };
    return { points: Number((await client.request("Points/Count", request)).result?.count), isExact: exact };
  };
  return (await count(true).catch(ignoring("INVALID_ARGUMENT"))) ?? count(false);
}
