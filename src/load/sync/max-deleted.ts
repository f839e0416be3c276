/** `max_deleted`, which keeps incomplete or wrong input from deleting much of a collection. */
import { ignoring } from "../../common/errors.js";
import { counted, quote } from "../../common/wording.js";
import type { Options } from "../../options/definitions.js";
import type { Client } from "../../qdrant/client.js";
import type { Collection } from "../../qdrant/collections.js";
import { readRecord, writeRecords } from "../../qdrant/records.js";
import type { Terms } from "./ledger.js";

const DEFAULT_MAX_DELETED = { percent: 50 };

/**
 * Returns why the deletion is refused, if it is. `scopeSize` is without the points that the job has added.
 * The points that a refused job added stay, and would dilute the percentage for a scheduler's retry. So a
 * refusal saves the scope's size in the collection's metadata, until a sync of that scope passes.
 */
export async function checkMaxDeleted(
  client: Client,
  { max_deleted: limit = DEFAULT_MAX_DELETED, collection_name: name, dry_run: isDryRun }: Options,
  target: Collection,
  { scope, shard_key_selector }: Terms,
  { count, scopeSize }: { count: number; scopeSize: number },
): Promise<string | undefined> {
  const earlier = readRecord(target, "sync_refused");
  const wasRefused = earlier?.scope === scope && earlier.shard_key_selector === shard_key_selector;
  const size = Math.max(count, Math.min(scopeSize, wasRefused ? Number(earlier.scope_size) : Infinity));
  const passes = "count" in limit ? count <= limit.count : count * 100 <= limit.percent * size;
  if (!isDryRun && passes === wasRefused) {
    const record = passes ? null : { scope, shard_key_selector, scope_size: size };
    await writeRecords(client, target.name, { sync_refused: record }).catch(ignoring("PERMISSION_DENIED"));
  }
  if (passes) return undefined;
  return (
    `The sync would delete ${count} of the ${counted(size, "point")} in its scope in ${quote(name)}, ` +
    `and max_deleted is ${"count" in limit ? limit.count : `${limit.percent}%`}. Nothing was deleted. ` +
    "Check that the input is complete. If it is, raise max_deleted."
  );
}
