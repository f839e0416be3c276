/** Ends a sync that has failed. Its rows stay, and so does the record of the points that it added. */
import { failedPrecondition, ignoring } from "../../common/errors.js";
import type { Client } from "../../qdrant/client.js";
import {
  type Collection,
  deleteCollection,
  findCollection,
  findKnownCollection,
} from "../../qdrant/collections.js";
import { readRecord, writeRecords } from "../../qdrant/records.js";
import { type JobRef, quoteJob } from "../jobs/names.js";
import { ABORTED_ID, DELETIONS_ID, getEntries, putEntries } from "./entries.js";
import { findLedger, isOfDryRun } from "./ledger.js";
import { outcomeRecords, readOutcome, syncEndedError } from "./state.js";
import {
  additionRecords,
  additionsInLedger,
  type JournalEntry,
  ledgerRecord,
  namesLedgerOf,
  rewrittenRecord,
  roomIn,
  sizeOf,
  withCurrentMetadata,
} from "./unconfirmed.js";

export async function abortSync(client: Client, job: JobRef, isDryRun: boolean): Promise<void> {
  const ledger = await findLedger(client, job);
  if (isDryRun && ledger && !isOfDryRun(ledger))
    throw failedPrecondition(`The job ${quoteJob(job)} is no dry run.`);
  if (job.isShared) {
    const target = await findKnownCollection(client, job.target, { withShardKeys: false });
    const outcome = readOutcome(target, job);
    if (outcome?.state === "committed") throw syncEndedError(job, outcome);
    // Without this record, a late stream would start the job again, and a late commit would seem to succeed.
    if (target && !outcome && !isDryRun)
      await writeRecords(
        client,
        target.name,
        outcomeRecords(job, target, { state: "aborted", rows_deleted: 0 }),
      );
  }
  if (ledger) await retireLedger(client, job, ledger);
}

/**
 * Deletes the ledger, after moving its additions to the target's metadata. If they are too many, it stays as
 * failed until a sync has settled them. Returns whether it is gone.
 */
export async function retireLedger(client: Client, job: JobRef, ledger: Collection): Promise<boolean> {
  // A concurrent commit or abort may have deleted the ledger.
  const isNeeded =
    !isOfDryRun(ledger) &&
    (await saveAdditions(client, job, ledger).catch(ignoring("NOT_FOUND"))) === "too many";
  if (isNeeded) await writeRecords(client, ledger.name, { failed: { at: new Date().toISOString() } });
  else await deleteCollection(client, ledger.name);
  return !isNeeded;
}

async function saveAdditions(
  client: Client,
  job: JobRef,
  ledger: Collection,
): Promise<"too many" | undefined> {
  await putEntries(client, ledger, [[ABORTED_ID, ""]]);
  // The collection that the job began on may have become a kept version, which a rollback can bring back.
  const [realName = ""] = String(readRecord(ledger, "ledger")?.collection).split("/");
  const seen = await findCollection(client, realName, { withShardKeys: false });
  const target = seen && (await withCurrentMetadata(client, seen));
  if (!target || !namesLedgerOf(target, job.id)) return undefined;

  const additions: JournalEntry[] = [];
  let room = roomIn(target);
  for await (const [, addition] of additionsInLedger(client, ledger)) {
    additions.push(addition);
    room -= sizeOf([addition]);
    if (room < 0) return "too many";
  }
  // A commit that has passed its guard may still succeed.
  const mayCommit = (await getEntries(client, ledger, [DELETIONS_ID])).size > 0;
  await writeRecords(client, target.name, {
    ...additionRecords(job.id, additions),
    ...ledgerRecord(job.id),
    ...(mayCommit ? rewrittenRecord(job.id) : {}),
  });
  return undefined;
}
