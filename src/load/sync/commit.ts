/** Commit and abort for a sync of several streams. Each can be repeated, on any gateway. */
import { failedPrecondition, hasCode } from "../../common/errors.js";
import type { Client } from "../../qdrant/client.js";
import {
  type Collection,
  deleteCollection,
  findKnownCollection,
  noSuchCollection,
} from "../../qdrant/collections.js";
import { readWhileLagging } from "../../qdrant/lag.js";
import { USUAL_LAG_MS } from "../../qdrant/retry.js";
import { resolveCollection } from "../../scan/table.js";
import { type Job, quoteJob } from "../jobs/job.js";
import type { Committed, Totals } from "../jobs/totals.js";
import { deleteMissing, type Sync } from "./delete-missing.js";
import { findLedger, isOfDryRun } from "./ledger.js";
import {
  closeToStreams,
  ledgerFor,
  readOutcome,
  readReceipts,
  syncEndedError,
  writeOutcome,
} from "./state.js";

export async function commitSync(sync: Omit<Sync, "ledger">, totals: Totals): Promise<Committed> {
  const { client, options, job } = sync;
  const { ledgerCollection, target, outcome } = await readWhileLagging(
    () => inspect(client, job),
    (seen) => Boolean(seen.outcome ?? (seen.ledgerCollection && seen.target)),
    USUAL_LAG_MS,
  );
  if (outcome?.state === "aborted") throw syncEndedError(job, outcome);
  if (outcome && ledgerCollection) await deleteCollection(client, ledgerCollection.name);
  if (outcome) return { deleted: outcome.rows_deleted, warnings: [] };
  if (!target && (options.dry_run || totals.written === 0)) return { deleted: 0, warnings: [] };
  if (!target) throw noSuchCollection(job.target);
  if (!ledgerCollection) {
    const warning =
      `Nothing was deleted, because the job ${quoteJob(job)} has no record of its ids. ` +
      "It never began, or it changed nothing and was committed before.";
    return { deleted: 0, warnings: [warning] };
  }

  try {
    return await commitOpenJob(sync, totals, target, ledgerCollection);
  } catch (error) {
    // Another commit, or an abort, may have ended the job and deleted its ledger meanwhile.
    if (!hasCode(error, "NOT_FOUND") || (await findLedger(client, job))) throw error;
    return commitSync(sync, totals);
  }
}

/** The rows that the job wrote stay. */
export async function abortSync(client: Client, job: Job, isDryRun: boolean): Promise<void> {
  const ledgerCollection = await findLedger(client, job);
  if (isDryRun && ledgerCollection && !isOfDryRun(ledgerCollection))
    throw failedPrecondition(`The job ${quoteJob(job)} is no dry run.`);
  const target = await findKnownCollection(client, job.target, { withShardKeys: false });
  const outcome = readOutcome(target, job);
  if (outcome?.state === "committed") throw syncEndedError(job, outcome);
  // Without this record, a late stream would start the job again, and a late commit would seem to succeed.
  if (target && !outcome && !isDryRun)
    await writeOutcome(client, job, target, { state: "aborted", rows_deleted: 0 });
  if (ledgerCollection) await deleteCollection(client, ledgerCollection.name);
}

async function inspect(client: Client, job: Job) {
  // The outcome is written before the ledger is deleted, so it is read after it.
  const ledgerCollection = await findLedger(client, job);
  const target = await resolveCollection(client, job.target);
  return { ledgerCollection, target, outcome: readOutcome(target, job) };
}

async function commitOpenJob(
  sync: Omit<Sync, "ledger">,
  totals: Totals,
  target: Collection,
  ledgerCollection: Collection,
): Promise<Committed> {
  const { client, options, job } = sync;
  const ledger = ledgerFor(client, options, job, target);
  try {
    await ledger.openExisting(ledgerCollection);
    await closeToStreams(ledger);
    const receipts = await readReceipts(ledger);
    const { deleted = 0, warnings } = await deleteMissing({ ...sync, ledger }, receipts, totals);
    // A sync that finds nothing to do must not change the collection, not even its metadata.
    const hasChanged = deleted > 0 || receipts.some(({ added, changed }) => added + changed > 0);
    if (hasChanged && !options.dry_run)
      await writeOutcome(client, job, target, { state: "committed", rows_deleted: deleted });
    return { deleted, warnings: [...warnings, ...(await ledger.drop())] };
  } finally {
    await ledger.close();
  }
}
