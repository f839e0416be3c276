import { hasCode, messageOf } from "../common/errors.js";
import { quote } from "../common/wording.js";
import type { Client } from "./client.js";

/** The keyword "1" and the number 1 are different keys. */
export type ShardKey = string | bigint;

/** A field that is absent takes the collection's setting. */
export interface KeyLayout {
  shardsNumber?: number;
  replicationFactor?: number;
}

export type ShardKeys = Map<ShardKey, KeyLayout>;

export function describeShardKey(key: ShardKey): string {
  return typeof key === "string" ? quote(key) : key.toString();
}

function shardKeyMessage(key: ShardKey) {
  return typeof key === "string"
    ? { key: { case: "keyword" as const, value: key } }
    : { key: { case: "number" as const, value: key } };
}

export function selectorFor(...keys: (ShardKey | undefined)[]) {
  const shardKeys = keys.filter((key) => key !== undefined).map(shardKeyMessage);
  return shardKeys.length > 0 ? { shardKeys } : undefined;
}

export async function listShardKeys(client: Client, collection: string): Promise<ShardKeys> {
  const info = await client.request("Collections/CollectionClusterInfo", { collectionName: collection });
  const shardIds = new Map<ShardKey, number[]>();
  for (const { shardKey, shardId } of [...info.localShards, ...info.remoteShards]) {
    const key = shardKey?.key.value;
    if (key !== undefined) shardIds.set(key, [...(shardIds.get(key) ?? []), shardId]);
  }
  return new Map(
    [...shardIds].map(([key, replicas]) => {
      const shardsNumber = new Set(replicas).size;
      return [key, { shardsNumber, replicationFactor: Math.round(replicas.length / shardsNumber) }];
    }),
  );
}

/** The shards of one key, or of a collection that has no keys. */
export async function listShardIds(
  client: Client,
  collection: string,
  key: ShardKey | undefined,
): Promise<number[]> {
  const info = await client.request("Collections/CollectionClusterInfo", { collectionName: collection });
  const replicas = [...info.localShards, ...info.remoteShards].filter(
    ({ shardKey }) => shardKey?.key.value === key,
  );
  return [...new Set(replicas.map(({ shardId }) => shardId))];
}

/** Also succeeds if a concurrent caller created it first. */
export async function createShardKey(
  client: Client,
  collection: string,
  key: ShardKey,
  layout: KeyLayout = {},
): Promise<void> {
  const request = { shardKey: shardKeyMessage(key), ...layout };
  try {
    await client.request("Collections/CreateShardKey", { collectionName: collection, request });
  } catch (error) {
    if (!hasCode(error, "INVALID_ARGUMENT")) throw error;
    const exists =
      /already exists/.test(messageOf(error)) || (await listShardKeys(client, collection)).has(key);
    if (!exists) throw error;
  }
}
