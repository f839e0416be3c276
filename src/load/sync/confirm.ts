import { ignoring } from "../../common/errors.js";
import { readEncodedIds } from "../../points/decode/point.js";
import type { Client } from "../../qdrant/client.js";
import type { Collection } from "../../qdrant/collections.js";
import { writeRecords } from "../../qdrant/records.js";
import type { Write } from "../writes/write.js";
import { attemptsOn, idsIn, rewrittenRecord } from "./unconfirmed.js";

/**
 * Watches an append for points that a failed sync has added, which a later sync could otherwise delete freely.
 * Call `confirm` once all rows are stored. Ids in a ledger are too many to compare, so any row counts for them.
 */
export function confirmingRewrites(client: Client, collection: Collection, write: Write) {
  const watched = attemptsOn(collection)
    .filter(({ isRewritten }) => !isRewritten)
    .map(({ jobId, ledgerTarget, additions }) => ({
      jobId,
      usesLedger: ledgerTarget !== undefined,
      ids: new Set([...additions.values()].flatMap(({ added }) => idsIn(added))),
    }));
  const records = {};

  const watching: Write = (points, context) => {
    const written = readEncodedIds(points);
    for (const { jobId, usesLedger, ids } of watched)
      if (usesLedger || written.some((id) => ids.has(id))) Object.assign(records, rewrittenRecord(jobId));
    return write(points, context);
  };
  async function confirm(): Promise<void> {
    if (Object.keys(records).length > 0)
      await writeRecords(client, collection.name, records).catch(ignoring("PERMISSION_DENIED", "NOT_FOUND"));
  }
  return { write: watched.length > 0 ? watching : write, confirm };
}
