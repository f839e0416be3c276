/** Finds out whether Qdrant has finished building a collection's vector index. */
import { setTimeout as sleep } from "node:timers/promises";
import { CollectionStatus } from "@qdrant/js-client-grpc";
import { failedPrecondition, ignoring } from "../common/errors.js";
import { KiB } from "../common/limits.js";
import { quote } from "../common/wording.js";
import type { Client } from "./client.js";
import {
  type Collection,
  denseVectors,
  findCollection,
  findKnownCollection,
  noSuchCollection,
} from "./collections.js";
import { dropExpiredLeases, isPausedByLiveLease, unpausedThreshold } from "./leases.js";

const POLL_MS = 250;
/** Qdrant applies a new indexing threshold in the background, and stays green until it has. */
const SETTLE_POLLS = 8;
const BYTES_PER_NUMBER = 4;

/** With the field names that clients read. */
export interface IndexStatus {
  is_indexed: boolean;
  indexed_vectors: number;
  /** An estimate, which assumes that every point has every vector. */
  vectors: number;
}

/** Takes a moment if the collection is not indexed, so it can be called in a loop. */
export async function checkIndex(client: Client, name: string): Promise<IndexStatus> {
  for (let poll = 0; ; poll++) {
    const collection = await findKnownCollection(client, name, { withShardKeys: false });
    if (!collection) throw noSuchCollection(name);
    await dropExpiredLeases(client, collection).catch(ignoring("PERMISSION_DENIED"));
    const views = [collection, ...(await viewsOfAllNodes(client, name))];
    await checkOptimizers(client, views);

    const isIdle = views.every(isAtRest);
    const isIndexed = isIdle && (poll >= SETTLE_POLLS || !views.some(hasMuchToIndex));
    if (!isIndexed) await sleep(POLL_MS, undefined, { signal: client.signal });
    if (isIndexed || !isIdle) return { is_indexed: isIndexed, ...countVectors(collection) };
  }
}

/** Whether more vectors lack an index than Qdrant's threshold allows in one segment. It is an estimate. */
export function hasMuchToIndex(collection: Collection): boolean {
  const { indexed_vectors: indexed, vectors } = countVectors(collection);
  const sizes = [...denseVectors(collection.settings).values()].map(({ size }) => Number(size));
  const unindexedPoints = (collection.points ?? 0) * (1 - indexed / (vectors || 1));
  const threshold = unpausedThreshold(collection);
  return threshold > 0 && unindexedPoints * Math.max(0, ...sizes) * BYTES_PER_NUMBER >= threshold * KiB;
}

function isAtRest(collection: Collection): boolean {
  const { status, queuedWrites } = collection.indexing ?? {};
  return status === CollectionStatus.Green && queuedWrites === 0 && !isPausedByLiveLease(collection);
}

function countVectors({ settings, points = 0, indexing }: Collection): Omit<IndexStatus, "is_indexed"> {
  const perPoint = denseVectors(settings).size + Object.keys(settings.sparseVectorsConfig?.map ?? {}).length;
  const vectors = points * perPoint;
  return { indexed_vectors: Math.min(indexing?.indexedVectors ?? 0, vectors), vectors };
}

/** A node reports on only one replica of each shard, and prefers its own. A node that is down is passed over. */
async function viewsOfAllNodes(client: Client, name: string): Promise<Collection[]> {
  const nodes = client.nodes.length > 1 ? client.nodes.filter(({ state }) => state !== "down") : [];
  const views = nodes.map((node) =>
    findCollection(client.withoutRetriesAt(node), name, { withShardKeys: false }),
  );
  return (await Promise.allSettled(views)).flatMap(
    (view) => (view.status === "fulfilled" && view.value) || [],
  );
}

async function checkOptimizers(client: Client, views: Collection[]): Promise<void> {
  const withStatus = (wanted: CollectionStatus) => views.find(({ indexing }) => indexing?.status === wanted);
  const failed = withStatus(CollectionStatus.Red);
  if (failed) {
    const cause = failed.indexing?.error ?? "its status is red";
    throw failedPrecondition(`Qdrant cannot build the index of ${quote(failed.name)}: ${cause}.`);
  }
  // After a restart, Qdrant leaves its optimizers idle until some setting is written.
  const idle = withStatus(CollectionStatus.Grey);
  if (idle) await client.request("Collections/Update", { collectionName: idle.name, optimizersConfig: {} });
}
