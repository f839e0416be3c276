/** The end of a sync. It first lists the points that no row had, and only then deletes them. */
import { failedPrecondition, hasCode } from "../../common/errors.js";
import { counted, quote } from "../../common/wording.js";
import type { Workers } from "../../gateway/workers.js";
import type { Options } from "../../options/definitions.js";
import { encodeId } from "../../points/encode/single-point.js";
import type { Client } from "../../qdrant/client.js";
import {
  type Collection,
  deleteCollection,
  findCollection,
  findKnownCollection,
  noSuchCollection,
  strictLimit,
} from "../../qdrant/collections.js";
import { generationOf } from "../../qdrant/generation.js";
import { readWhileLagging } from "../../qdrant/lag.js";
import { USUAL_LAG_MS } from "../../qdrant/retry.js";
import { deleteIds } from "../../qdrant/writes.js";
import { unpackColumns } from "../../scan/pack-columns.js";
import { planScan } from "../../scan/plan.js";
import { keysToRead, resolveCollection } from "../../scan/table.js";
import { type Committed, checkRejected, type Totals } from "../jobs/commit.js";
import { type Job, ledgerName, quoteJob } from "../jobs/job.js";
import { IdListWriter, idRemover, keyFromText, keyText, readRun } from "./id-lists.js";
import { findLedger, type Ledger, overwrittenError } from "./ledger.js";
import { existingKeys, idsInScope } from "./scope.js";
import {
  type Deletions,
  ledgerFor,
  type Receipt,
  readDeletions,
  readOutcome,
  readReceipts,
  syncEndedError,
  writeDeletions,
  writeOutcome,
} from "./state.js";

const DEFAULT_MAX_DELETED = { percent: 50 };
const IDS_PER_DELETE = 1024;

interface Sync {
  client: Client;
  workers: Workers;
  options: Options;
  job: Job;
  ledger: Ledger;
}

/** Called with the number of points after each request that deletes some. */
export type OnDeleted = (count: number) => void;

/** Commits a job of several streams. It can be repeated, on any gateway, and gives the same result. */
export async function commitSync(
  sync: Omit<Sync, "ledger">,
  totals: Totals,
  onDeleted: OnDeleted,
): Promise<Committed> {
  const { client, options, job } = sync;
  const look = async () => {
    // The outcome is written before the ledger is deleted, so it is read after it.
    const found = await findLedger(client, job);
    const target = await findCollection(client, job.target);
    return { found, target, outcome: readOutcome(target, job) };
  };
  const { found, target, outcome } = await readWhileLagging(
    look,
    (seen) => Boolean(seen.outcome ?? (seen.found && seen.target)),
    USUAL_LAG_MS,
  );
  if (outcome?.state === "aborted") throw syncEndedError(job, outcome);
  if (outcome && found) await deleteCollection(client, found.name);
  if (outcome) return { deleted: outcome.rows_deleted, warnings: [] };
  if (!target && (options.dry_run || totals.written === 0)) return { deleted: 0, warnings: [] };
  if (!target) throw noSuchCollection(job.target);
  if (!found) {
    const warning =
      `Nothing was deleted, because the job ${quoteJob(job)} has no record of its ids. ` +
      "It never began, or it was committed before and found nothing to delete.";
    return { deleted: 0, warnings: [warning] };
  }

  const ledger = ledgerFor(client, options, job, target);
  try {
    await ledger.openExisting(found);
    const { deleted = 0, warnings } = await deleteMissing({ ...sync, ledger }, totals, onDeleted);
    // A sync that finds nothing to do must not change the collection, not even its metadata.
    if (deleted > 0 && !options.dry_run)
      await writeOutcome(client, job, target, { state: "committed", rows_deleted: deleted });
    return { deleted, warnings: [...warnings, ...(await ledger.drop())] };
  } catch (error) {
    // Another commit, or an abort, may have ended the job and deleted its ledger meanwhile.
    if (!hasCode(error, "NOT_FOUND") || (await findLedger(client, job))) throw error;
    return await commitSync(sync, totals, onDeleted);
  } finally {
    await ledger.close();
  }
}

/** Ends a job of several streams. The rows that it wrote stay. */
export async function abortSync(client: Client, job: Job, isDryRun: boolean): Promise<void> {
  const target = await findKnownCollection(client, job.target, { withShardKeys: false });
  const outcome = readOutcome(target, job);
  if (outcome?.state === "committed") throw syncEndedError(job, outcome);
  // Without this record, a late stream would start the job again, and a late commit would seem to succeed.
  if (target && !outcome && !isDryRun)
    await writeOutcome(client, job, target, { state: "aborted", rows_deleted: 0 });
  if (await findLedger(client, job)) await deleteCollection(client, ledgerName(job));
}

/** Deletes the points in scope whose ids no stream has recorded. */
export async function deleteMissing(sync: Sync, totals: Totals, onDeleted: OnDeleted): Promise<Committed> {
  const { client, options, job, ledger } = sync;
  checkRejected(options, totals);
  // By its real name, so that an overwrite cannot put another collection in its place.
  const target = await resolveCollection(client, job.target);
  if (!target) throw noSuchCollection(job.target);
  if (generationOf(target) !== ledger.terms.generation) throw overwrittenError(job);

  let deletions = await readDeletions(ledger);
  if (!deletions) {
    const receipts = await readCompleteReceipts(sync, totals);
    const unreadable = receipts.find(({ unreadableId }) => unreadableId !== undefined)?.unreadableId;
    if (unreadable !== undefined) {
      const why = "A row was rejected whose id could not be read, so it could stand for any point";
      return { deleted: 0, warnings: [`The sync deletes nothing. ${why}. The reason: ${unreadable}`] };
    }
    const { scopeSize, ...found } = await findMissing(sync, target, receipts);
    const excess = describeExcess(options, found.count, scopeSize);
    if (options.dry_run)
      return { deleted: found.count, warnings: excess ? [`A real run would fail. ${excess}`] : [] };
    // A concurrent commit may have been quicker, and have deleted some points while this one was looking.
    deletions = (await readDeletions(ledger)) ?? found;
    if (deletions === found && excess) throw failedPrecondition(excess);
    if (deletions === found) await writeDeletions(ledger, found);
  }
  await deleteListed(sync, target, deletions, onDeleted);
  return { deleted: deletions.count, warnings: [] };
}

/** A stream that ran twice has two receipts, so their sum may exceed the totals. It must never fall short. */
async function readCompleteReceipts({ ledger, options, job }: Sync, totals: Totals): Promise<Receipt[]> {
  const receipts = await readReceipts(ledger);
  const recorded = receipts.reduce((sum, { rows }) => sum + rows, 0);
  const expected = totals.written + totals.rejected;
  if (receipts.length > 0 && recorded >= expected) return receipts;
  throw failedPrecondition(
    `The job ${quoteJob(job)} reports ${counted(expected, "row")}, but its ${counted(receipts.length, "finished stream")} ` +
      `recorded ${recorded}. Nothing was deleted${options.dry_run ? "" : ", and its rows stay"}. Run the job again.`,
  );
}

async function findMissing(
  { client, workers, options, job, ledger }: Sync,
  target: Collection,
  receipts: Receipt[],
): Promise<Deletions & { scopeSize: number }> {
  const { predicate, tested } = receipts[0] as Receipt;
  const columns = unpackColumns(tested, target, () => overwrittenError(job));
  const scan = planScan({ columns: [], predicate, tested: columns, unknownKeys: "ignored" }, target, options);
  const recorded = receipts.flatMap(({ runs }) => runs);
  const missing = new IdListWriter(ledger);
  let [count, inScope] = [0, 0];

  for (const key of keysToScan(target, options)) {
    const withoutRecorded = idRemover(
      ledger,
      recorded.filter((run) => run.key === null || run.key === keyText(key)),
    );
    for await (const ids of idsInScope(client, workers, scan, key)) {
      const unrecorded = await withoutRecorded(ids);
      await missing.add(key, unrecorded);
      count += unrecorded.length;
      inScope += ids.length;
    }
  }
  // The points that the job added do not count. Otherwise, input with all-new ids would dilute the percentage.
  const copies = new Set(options.shard_key_selector).size || 1;
  const added = options.dry_run ? 0 : copies * receipts.reduce((sum, receipt) => sum + receipt.added, 0);
  return { count, runs: await missing.finish(), scopeSize: Math.max(inScope - added, count) };
}

function keysToScan(target: Collection, options: Options) {
  return options.shard_key_selector?.length
    ? existingKeys(target, options)
    : (keysToRead(target, []) ?? [undefined]);
}

function describeExcess({ max_deleted, collection_name }: Options, count: number, scopeSize: number) {
  const limit = max_deleted ?? DEFAULT_MAX_DELETED;
  if ("count" in limit ? count <= limit.count : count * 100 <= limit.percent * scopeSize) return undefined;
  return (
    `The sync would delete ${count} of the ${counted(scopeSize, "point")} in its scope in ${quote(collection_name)}, ` +
    `and max_deleted is ${"count" in limit ? limit.count : `${limit.percent}%`}. Nothing was deleted. ` +
    "Check that the input is complete. If it is, raise max_deleted."
  );
}

async function deleteListed(
  { client, options, ledger }: Sync,
  target: Collection,
  { runs }: Deletions,
  onDeleted: OnDeleted,
) {
  const perRequest = Math.min(IDS_PER_DELETE, Math.ceil(strictLimit(target, "writeRateLimit") / 8));
  for (const run of runs) {
    const where = {
      collection: target.name,
      shardKey: keyFromText(run.key),
      ordering: options.ordering,
      wait: true,
    };
    for await (const ids of readRun(ledger, run)) {
      while (ids.length > 0) {
        const some = ids.splice(0, perRequest);
        await client.call(deleteIds(where, some.map(encodeId)));
        onDeleted(some.length);
      }
    }
  }
}
