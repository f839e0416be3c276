/** The end of a sync. It first lists the points that no row had, and only then deletes them. */
import { failedPrecondition } from "../../common/errors.js";
import { counted } from "../../common/wording.js";
import type { Workers } from "../../gateway/workers.js";
import type { Options } from "../../options/definitions.js";
import { encodeId } from "../../points/encode/single-point.js";
import type { Client } from "../../qdrant/client.js";
import { type Collection, noSuchCollection, strictLimit } from "../../qdrant/collections.js";
import { deleteIds } from "../../qdrant/writes.js";
import { unpackColumns } from "../../scan/pack-columns.js";
import { planScan, type Scan } from "../../scan/plan.js";
import { keysToRead, resolveCollection } from "../../scan/table.js";
import { type Job, quoteJob } from "../jobs/job.js";
import type { Committed, Totals } from "../jobs/totals.js";
import { IdListWriter, idRemover, keyFromText, keyText, readRun } from "./id-lists.js";
import { type Ledger, overwrittenError } from "./ledger.js";
import { checkMaxDeleted } from "./max-deleted.js";
import { existingKeys, idsInScope, stillInScope } from "./scope.js";
import { type Deletions, identityOf, type Receipt, readDeletions, writeDeletions } from "./state.js";

const IDS_PER_DELETE = 1024;

/** Called with the number of points after each request that deletes some. */
export type OnDeleted = (count: number) => void;

export interface Sync {
  client: Client;
  workers: Workers;
  options: Options;
  job: Job;
  ledger: Ledger;
  onDeleted?: OnDeleted;
}

/** Deletes the points in scope whose ids are in none of the receipts. */
export async function deleteMissing(sync: Sync, receipts: Receipt[], totals: Totals): Promise<Committed> {
  const { client, options, ledger } = sync;
  const warnings = checkReceipts(sync, receipts, totals);
  const unreadable = receipts.find(({ unreadableId }) => unreadableId !== undefined)?.unreadableId;
  if (unreadable !== undefined) {
    const why = "A row was rejected whose id could not be read, so it could stand for any point";
    return { deleted: 0, warnings: [`The sync deletes nothing. ${why}. The reason: ${unreadable}`] };
  }

  const scan = await planScopeScan(sync, receipts[0] as Receipt);
  let deletions = await readDeletions(ledger);
  if (!deletions) {
    const found = await findMissing(sync, scan, receipts);
    // A concurrent commit may have been quicker, and have deleted some points while this one was looking.
    deletions = await readDeletions(ledger);
    const refusal =
      !deletions && (await checkMaxDeleted(client, options, scan.collection, ledger.terms, found));
    if (options.dry_run)
      return { deleted: found.count, warnings: refusal ? [`A real run would fail. ${refusal}`] : [] };
    if (refusal) throw failedPrecondition(refusal);
    deletions ??= await writeDeletions(ledger, found);
  }
  await deleteListed(sync, scan, deletions);
  return { deleted: deletions.count, warnings };
}

/** Throws unless the finished streams cover all rows of the job. Returns warnings. */
function checkReceipts({ job, options }: Sync, receipts: Receipt[], { written, rejected }: Totals): string[] {
  const recorded = receipts.reduce((sum, { rows }) => sum + rows, 0);
  const expected = written + rejected;
  const found =
    `The job ${quoteJob(job)} reports ${counted(expected, "row")}, but its ` +
    `${counted(receipts.length, "finished stream")} recorded ${recorded}`;
  if (receipts.length === 0 || recorded < expected)
    throw failedPrecondition(`${found}. Nothing was deleted. Run the job again.`);
  if (recorded === expected || options.dry_run) return [];
  return [
    `${found}. A task may have run twice, or an earlier run had this job_id. The points of all those rows stay.`,
  ];
}

async function planScopeScan(
  { client, options, job, ledger }: Sync,
  { predicate, tested }: Receipt,
): Promise<Scan> {
  // By its real name, so that an overwrite cannot put another collection in its place.
  const target = await resolveCollection(client, job.target);
  if (!target) throw noSuchCollection(job.target);
  if (identityOf(target) !== ledger.terms.collection) throw overwrittenError(job);
  const columns = unpackColumns(tested, target, () => overwrittenError(job));
  return planScan({ columns: [], predicate, tested: columns, unknownKeys: "ignored" }, target, options);
}

async function findMissing(
  { client, workers, options, ledger }: Sync,
  scan: Scan,
  receipts: Receipt[],
): Promise<Deletions & { scopeSize: number }> {
  const recorded = receipts.flatMap(({ runs }) => runs);
  const missing = new IdListWriter(ledger);
  let [count, inScope] = [0, 0];
  for (const key of keysToScan(scan.collection, options)) {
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

  const copies = new Set(options.shard_key_selector).size || 1;
  const added = options.dry_run ? 0 : copies * receipts.reduce((sum, receipt) => sum + receipt.added, 0);
  // No receipt counts the points that a failed attempt added, but the collection's earlier size is a limit.
  return { count, runs: await missing.finish(), scopeSize: Math.min(inScope - added, ledger.pointsBefore) };
}

function keysToScan(target: Collection, options: Options) {
  return options.shard_key_selector?.length
    ? existingKeys(target, options)
    : (keysToRead(target, []) ?? [undefined]);
}

async function deleteListed(
  { client, workers, options, ledger, onDeleted }: Sync,
  scan: Scan,
  { runs }: Deletions,
) {
  const { collection } = scan;
  const perRequest = Math.min(
    IDS_PER_DELETE,
    strictLimit(collection, "maxQueryLimit"),
    Math.ceil(strictLimit(collection, "writeRateLimit") / 8),
  );
  for (const run of runs) {
    const target = {
      collection: collection.name,
      shardKey: keyFromText(run.key),
      ordering: options.ordering,
      wait: true,
    };
    for await (const listed of readRun(ledger, run)) {
      while (listed.length > 0) {
        const ids = await stillInScope(client, workers, scan, target, listed.splice(0, perRequest));
        if (ids.length > 0) await client.call(deleteIds(target, ids.map(encodeId)));
        onDeleted?.(ids.length);
      }
    }
  }
}
