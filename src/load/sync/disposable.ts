import { ignoring } from "../../common/errors.js";
import type { Id } from "../../points/decode/point.js";
import type { Client } from "../../qdrant/client.js";
import type { Collection } from "../../qdrant/collections.js";
import { findLedger } from "./ledger.js";
import {
  additionsInLedger,
  attemptsOn,
  idsIn,
  type JournalEntry,
  withCurrentMetadata,
} from "./unconfirmed.js";

/** They go into one filter. */
const MAX_IDS = 100_000;

/**
 * The points that only failed syncs have written, which an overwrite may drop freely. It leaves some out if they
 * are many or under shard keys, and that only makes the guard stricter.
 */
export async function findDisposableIds(client: Client, seen: Collection): Promise<Id[]> {
  if (attemptsOn(seen).length === 0) return [];
  const attempts = attemptsOn(await withCurrentMetadata(client, seen));
  if (attempts.some(({ isRewritten }) => isRewritten)) return [];

  const ids: Id[] = [];
  function take({ key, added }: JournalEntry): boolean {
    for (const id of key === null ? idsIn(added).slice(0, MAX_IDS - ids.length) : []) ids.push(id);
    return ids.length < MAX_IDS;
  }
  async function takeFromLedger(id: string, target: string): Promise<void> {
    const ledger = await findLedger(client, { id, target, isShared: true });
    for await (const [, addition] of ledger ? additionsInLedger(client, ledger) : [])
      if (!take(addition)) return;
  }
  for (const { jobId, additions, ledgerTarget } of attempts) {
    for (const addition of additions.values()) take(addition);
    if (ledgerTarget) await takeFromLedger(jobId, ledgerTarget).catch(ignoring("NOT_FOUND"));
  }
  return ids;
}
