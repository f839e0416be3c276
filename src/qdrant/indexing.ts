/** Finds out whether Qdrant has finished building a collection's vector index. */
import { setTimeout as sleep } from "node:timers/promises";
import { CollectionStatus } from "@qdrant/js-client-grpc";
import { failedPrecondition, type GatewayError, ignoring } from "../common/errors.js";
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
import { dropExpiredLeases, leasesOn, unpausedThreshold } from "./leases.js";
import type { Node } from "./node.js";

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

/** Gets indexing going if it has stalled, and reports on it. It pauses if the index is not built, so it suits a loop. */
export async function pollIndex(client: Client, name: string): Promise<IndexStatus> {
  for (let poll = 0; ; poll++) {
    const collection = await findKnownCollection(client, name, { withShardKeys: false });
    if (!collection) throw noSuchCollection(name);
    await dropExpiredLeases(client, collection);
    const views = [collection, ...(await viewsOfAllNodes(client, name))];
    await startOptimizers(
      client,
      views.filter((view) => view !== undefined),
    );

    const counts = countVectors(collection);
    const isIdle = views.every((view) => view !== undefined && isAtRest(view));
    if (views.some((view) => view && cannotOptimize(view))) throw optimizersAreOff(name);
    const isIndexed = isIdle && (poll >= SETTLE_POLLS || counts.indexed_vectors === counts.vectors);
    if (!isIndexed) await sleep(POLL_MS, undefined, { signal: client.signal });
    if (isIndexed || !isIdle) return { is_indexed: isIndexed, ...counts };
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
  return (
    status === CollectionStatus.Green &&
    !queuedWrites &&
    !leasesOn(collection).some(({ threshold }) => threshold)
  );
}

/** Qdrant then has work to do, and never does it. */
function cannotOptimize({ settings, indexing }: Collection): boolean {
  const { maxOptimizationThreads, deprecatedMaxOptimizationThreads } = settings.optimizersConfig ?? {};
  const limit = maxOptimizationThreads?.variant;
  const threads = limit?.case === "value" ? limit.value : deprecatedMaxOptimizationThreads;
  return threads === 0n && indexing?.status !== CollectionStatus.Green;
}

function optimizersAreOff(name: string): GatewayError {
  return failedPrecondition(
    `Qdrant will not build the index of ${quote(name)}, because its optimizers_config has ` +
      "max_optimization_threads=0. Raise that setting, or remove the option wait_for_index.",
  );
}

function countVectors({ settings, points = 0, indexing }: Collection): Omit<IndexStatus, "is_indexed"> {
  const perPoint = denseVectors(settings).size + Object.keys(settings.sparseVectorsConfig?.map ?? {}).length;
  const vectors = points * perPoint;
  return { indexed_vectors: Math.min(indexing?.indexedVectors ?? 0, vectors), vectors };
}

/** A node reports on one replica of each shard, and prefers its own. Undefined stands for a node that did not answer. */
function viewsOfAllNodes(client: Client, name: string): Promise<(Collection | undefined)[]> {
  const nodes = client.nodes.length > 1 ? client.nodes.filter(({ state }) => state !== "down") : [];
  const viewAt = (node: Node) =>
    findCollection(client.withoutRetriesAt(node), name, { withShardKeys: false });
  return Promise.all(nodes.map((node) => viewAt(node).catch(ignoring("UNAVAILABLE"))));
}

/** Throws if they have failed. */
async function startOptimizers(client: Client, views: Collection[]): Promise<void> {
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
