/** Finds what a ticket should read now. Spark reuses a DataFrame's tickets for each later query. */
import { failedPrecondition } from "../common/errors.js";
import { quote } from "../common/wording.js";
import type { Client } from "../qdrant/client.js";
import { type Collection, findKnownCollection, isShardedByKey } from "../qdrant/collections.js";
import { generationOf, swappedAt } from "../qdrant/generation.js";
import type { Partition } from "./partitions.js";
import { collectionGoneError } from "./reader.js";
import { resolveCollection } from "./table.js";
import type { DecodedTicket } from "./ticket.js";

/**
 * Without `asOf`, the ticket reads the collection that it was planned on, or fails. With `asOf`, it may read
 * a replacement that was swapped in by that time, so that all partitions of a query read the same collection.
 */
export async function resolveTicket(
  client: Client,
  { options, planned, knownKeys, ranges }: DecodedTicket,
  asOf: number | undefined,
): Promise<{ collection: Collection; ranges: Partition }> {
  const pinnedName = options.collection_name;
  const current = planned && asOf !== undefined ? await resolveCollection(client, planned.name) : undefined;
  const collection = current ?? (await findKnownCollection(client, pinnedName));
  if (!collection) throw collectionGoneError(planned?.name ?? pinnedName);

  const isReplaced =
    planned && (collection.name !== pinnedName || generationOf(collection) !== planned.generation);
  if (isReplaced && asOf === undefined) throw collectionGoneError(planned.name);
  const isNewer = isReplaced && asOf !== Infinity && swappedAt(collection) > (asOf ?? 0);
  if (planned && (isNewer || isShardedByKey(collection) !== planned.isShardedByKey)) {
    throw failedPrecondition(
      `The collection ${quote(planned.name)} was overwritten after this read was planned. In Spark, run the ` +
        "query again. If that fails too, call load() again or create the view again.",
    );
  }

  const keys = collection.shardKeys && [...collection.shardKeys.keys()];
  const kept =
    isReplaced && keys ? ranges.filter(({ key }) => key === undefined || keys.includes(key)) : ranges;
  const added = knownKeys && keys ? keys.filter((key) => !knownKeys.includes(key)) : [];
  return { collection, ranges: [...kept, ...added.map((key) => ({ key }))] };
}
