/** A look at what a collection holds: its first points' payloads, and the kinds of its ids. */
import { ignoring } from "../common/errors.js";
import { MiB } from "../common/limits.js";
import type { Workers } from "../gateway/workers.js";
import type { Inference } from "../points/decode/payload/infer.js";
import type { Client } from "../qdrant/client.js";
import type { Collection } from "../qdrant/collections.js";
import { idMessage, type PointId, parseFilter, pathOf, selection } from "../qdrant/reads.js";
import { type ShardKey, selectorFor } from "../qdrant/shard-keys.js";
import { scrollPages } from "./scroll.js";

const MAX_SAMPLE_BYTES = 32 * MiB;
const LOWEST_UUID = "00000000-0000-0000-0000-000000000000";

export interface SampleSource {
  client: Client;
  collection: Collection;
  /** None means all. */
  keys: ShardKey[];
}

/**
 * The first points and no random ones, so that every call, on any gateway, finds the same columns.
 * With `payloadKeys`, other keys may be left out.
 */
export async function samplePayloads(
  sampleSource: SampleSource,
  size: number,
  workers: Workers,
  payloadKeys?: string[],
): Promise<Inference> {
  const { client, collection, keys } = sampleSource;
  const paths = payloadKeys?.map(pathOf);
  const wanted = paths?.every((path) => path !== undefined) ? paths : "all";
  const request = { ...selection(wanted, []), shardKeySelector: selectorFor(...keys) };
  const replies: Uint8Array[] = [];
  let [bytes, isWhole] = [0, true];
  for await (const { reply, isLast } of scrollPages(client, collection, request, { maxPoints: size })) {
    replies.push(reply);
    bytes += reply.length;
    isWhole = isLast;
    if (bytes >= MAX_SAMPLE_BYTES) break;
  }
  const inference = await workers.run("infer", replies, []);
  // A scroll over several keys shows only one of the points that share an id.
  return {
    ...inference,
    isExact: inference.isExact && isWhole && (keys.length || (collection.shardKeys?.size ?? 0)) <= 1,
  };
}

/** Whether any point has a value under the key. Without an index, Qdrant may have to look at every payload. */
export async function hasPayloadKey(
  { client, collection, keys }: SampleSource,
  key: string,
): Promise<boolean> {
  const path = pathOf(key);
  if (path === undefined) return false;
  const reply = await client
    .request("Points/Scroll", {
      ...selection([], []),
      collectionName: collection.name,
      shardKeySelector: selectorFor(...keys),
      filter: parseFilter({ must_not: [{ is_empty: { key: path } }] }, "The condition"),
      limit: 1,
    })
    // Strict mode refuses a filter on a key without an index.
    .catch(ignoring("INVALID_ARGUMENT", "PERMISSION_DENIED"));
  return Boolean(reply?.result.length);
}

export async function hasUuids(sampleSource: SampleSource): Promise<boolean> {
  return (await firstIdFrom(sampleSource, LOWEST_UUID)) !== undefined;
}

export async function hasNumberFrom(
  sampleSource: SampleSource,
  least: bigint,
  before = 2n ** 64n,
): Promise<boolean> {
  const first = least < before ? await firstIdFrom(sampleSource, least) : undefined;
  return typeof first === "bigint" && first < before;
}

/** Qdrant's order is all numbers, and then the UUIDs. */
async function firstIdFrom(
  { client, collection, keys }: SampleSource,
  id: PointId,
): Promise<PointId | undefined> {
  const { result } = await client.request("Points/Scroll", {
    ...selection([], []),
    collectionName: collection.name,
    shardKeySelector: selectorFor(...keys),
    offset: idMessage(id),
    limit: 1,
  });
  return result[0]?.id?.pointIdOptions.value;
}
