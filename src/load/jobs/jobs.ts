/** Begin, commit and abort, for appends and overwrites. Each can be repeated, on any gateway. */

import type { Options } from "../../options/definitions.js";
import type { Client } from "../../qdrant/client.js";
import { findCollection } from "../../qdrant/collections.js";
import { leaseOf, releaseLease } from "../../qdrant/leases.js";
import { findDestination, openDestination } from "../collection/destination.js";
import { abortOverwrite } from "./abort.js";
import { checkRejected, commitOverwrite, type Totals } from "./commit.js";
import type { Job } from "./job.js";
import { remembers } from "./state.js";

/** Prepares the collection. One whose vectors depend on the data is created later, by the first stream. */
export async function beginJob(client: Client, options: Options, job: Job): Promise<void> {
  const found = await findDestination(client, options, job);
  if (found.origin === "new") return;
  const { stopRenewing } = await openDestination(client, options, job, found);
  await stopRenewing?.();
}

/** Returns warnings. */
export async function commitJob(
  client: Client,
  options: Options,
  job: Job,
  totals: Totals,
): Promise<string[]> {
  if (await isOverwrite(client, options, job)) return commitOverwrite(client, options, job, totals);
  await endAppend(client, options, job);
  checkRejected(options, totals);
  return [];
}

/** An append keeps what it has written. */
export async function abortJob(client: Client, options: Options, job: Job): Promise<void> {
  if (await isOverwrite(client, options, job)) await abortOverwrite(client, job);
  else await endAppend(client, options, job);
}

/** Proving that there is no lease takes two changes of settings, which a job that never pauses can spare Qdrant. */
async function endAppend(client: Client, options: Options, job: Job): Promise<void> {
  const mayHavePaused = options.pause_indexing ?? options.create_collection;
  if (mayHavePaused || leaseOf(await findCollection(client, job.target, { withShardKeys: false }), job.id))
    await releaseLease(client, job.target, job.id);
}

/** A commit that omits `mode` must still swap, or it would report success with the old points in place. */
async function isOverwrite(client: Client, { mode }: Options, job: Job): Promise<boolean> {
  return mode === "overwrite" || (job.isShared && remembers(await findCollection(client, job.target), job));
}
