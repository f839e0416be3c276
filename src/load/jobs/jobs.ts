/** Begin, commit and abort, for appends, syncs and overwrites. Each can be repeated, on any gateway. */

import { failedPrecondition } from "../../common/errors.js";
import type { Workers } from "../../gateway/workers.js";
import type { Options } from "../../options/definitions.js";
import type { Client } from "../../qdrant/client.js";
import { findCollection } from "../../qdrant/collections.js";
import { leaseOf, releaseLease } from "../../qdrant/leases.js";
import { findDestination, openDestination } from "../collection/destination.js";
import { abortSync, commitSync } from "../sync/commit.js";
import type { OnDeleted } from "../sync/delete-missing.js";
import { findLedger } from "../sync/ledger.js";
import { abortOverwrite } from "./abort.js";
import { commitOverwrite } from "./commit.js";
import { type Job, quoteJob } from "./job.js";
import { remembers } from "./state.js";
import { type Committed, checkRejected, type Totals } from "./totals.js";

/** Prepares the collection. One whose vectors depend on the data is created later, by the first stream. */
export async function beginJob(client: Client, options: Options, job: Job): Promise<void> {
  const found = await findDestination(client, options, job);
  if (found.origin === "new") return;
  const { stopRenewing } = await openDestination(client, options, job, found);
  await stopRenewing?.();
}

export interface Commit {
  /** Not cancelled with the call, so that no commit is left half done. */
  client: Client;
  workers: Workers;
  options: Options;
  job: Job;
  /** Waits for the index, or only checks it. Returns whether it is built. */
  indexWait(): Promise<boolean>;
  onDeleted?: OnDeleted;
}

/** A sync of a single stream has deleted its points before it gets here. */
export async function commitJob(commit: Commit, totals: Totals): Promise<Committed> {
  const { client, options, job, indexWait } = commit;
  if (await isOverwrite(client, options, job))
    return commitOverwrite(client, options, job, totals, indexWait);
  if (job.isShared && options.operation !== "sync" && (await findLedger(client, job)))
    throw failedPrecondition(
      `The job ${quoteJob(job)} is a sync. Commit it with the options of its streams.`,
    );

  if (!options.dry_run) await endAppend(client, options, job);
  checkRejected(options, totals);
  const committed =
    job.isShared && options.operation === "sync" ? await commitSync(commit, totals) : { warnings: [] };
  const needsIndex = options.wait_for_index && !options.dry_run && (await findCollection(client, job.target));
  return needsIndex && !(await indexWait()) ? { ...committed, isIndexing: true } : committed;
}

/** An append or a sync keeps what it has written. */
export async function abortJob(client: Client, options: Options, job: Job): Promise<void> {
  if (await isOverwrite(client, options, job)) return abortOverwrite(client, job);
  if (!options.dry_run) await endAppend(client, options, job);
  if (job.isShared && (options.operation === "sync" || (await findLedger(client, job))))
    await abortSync(client, job, options.dry_run);
}

/** Proving that there is no lease takes two changes of settings, which a job that never pauses can spare Qdrant. */
async function endAppend(client: Client, options: Options, job: Job): Promise<void> {
  // A job of one stream gets here only if it has begun to pause.
  const mayHavePaused =
    options.pause_indexing ?? (options.create_collection || options.pause_if_empty || !job.isShared);
  if (mayHavePaused || leaseOf(await findCollection(client, job.target, { withShardKeys: false }), job.id))
    await releaseLease(client, job.target, job.id);
}

/** A commit that omits `mode` must still swap, or it would report success with the old points in place. */
async function isOverwrite(client: Client, { mode, dry_run }: Options, job: Job): Promise<boolean> {
  const found =
    mode === "overwrite" || (job.isShared && remembers(await findCollection(client, job.target), job));
  if (found && dry_run) throw failedPrecondition(`The job ${quoteJob(job)} is an overwrite, and no dry run.`);
  return found;
}
