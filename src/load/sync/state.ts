/** What a sync records: its streams' receipts and its list of deletions in the ledger, and how it ended. */
import { randomBytes } from "node:crypto";
import { z } from "zod";
import { failedPrecondition, type GatewayError } from "../../common/errors.js";
import type { Options } from "../../options/definitions.js";
import type { Client } from "../../qdrant/client.js";
import type { Collection } from "../../qdrant/collections.js";
import { generationOf } from "../../qdrant/generation.js";
import { readRecord, readRecords, timeOf, writeRecords } from "../../qdrant/records.js";
import { PACKED_COLUMNS } from "../../scan/pack-columns.js";
import { PREDICATE } from "../../scan/predicate.js";
import { type Job, quoteJob } from "../jobs/job.js";
import { keyText, RUN } from "./id-lists.js";
import { Ledger } from "./ledger.js";

/** Their ids in the ledger. Each stream's receipt has a random odd one. */
const DELETIONS_ID = 0n;
const CLOSED_ID = 2n;
const OUTCOMES_KEPT = 10;

/** A stream writes its receipt last, so the ids of a stream that failed do not count. */
const RECEIPT = z.object({
  rows: z.int(),
  added: z.int(),
  changed: z.int(),
  runs: z.array(RUN),
  /** Describes the first rejected row whose id could not be read. */
  unreadableId: z.string().optional(),
  predicate: PREDICATE,
  tested: PACKED_COLUMNS,
});

/** The points to delete. Once this is stored, a commit that is repeated deletes the same ones. */
const DELETIONS = z.object({ count: z.int(), runs: z.array(RUN) });

const OUTCOME = z.object({ state: z.enum(["committed", "aborted"]), rows_deleted: z.int() });

export type Receipt = z.infer<typeof RECEIPT>;
export type Deletions = z.infer<typeof DELETIONS>;
type Outcome = z.infer<typeof OUTCOME>;

/** `target` has its real name, and not that of an alias. */
export function ledgerFor(client: Client, options: Options, job: Job, target: Collection): Ledger {
  const terms = {
    collection: identityOf(target),
    scope: options.scope ?? "",
    shard_key_selector: [...new Set(options.shard_key_selector)].map(keyText).sort().join(),
    dry_run: String(options.dry_run),
  };
  return new Ledger(client, job, terms, target);
}

/** It changes if an overwrite replaces the collection, or if its alias is moved to another. */
export function identityOf(target: Collection): string {
  return `${target.name}/${generationOf(target)}`;
}

/** A commit closes the job before it reads the receipts, so a stream that it misses knows of that. */
export function closeToStreams(ledger: Ledger): Promise<void> {
  return ledger.put([[CLOSED_ID, "closed"]]);
}

export async function isClosedToStreams(ledger: Ledger): Promise<boolean> {
  return (await ledger.get([CLOSED_ID]))[0] !== undefined;
}

export function writeReceipt(ledger: Ledger, receipt: Receipt): Promise<void> {
  return ledger.put([[randomBytes(8).readBigUInt64BE() | 1n, JSON.stringify(receipt)]]);
}

export async function readReceipts(ledger: Ledger): Promise<Receipt[]> {
  const entries = await ledger.numberedEntries();
  return entries
    .filter(([id]) => id !== DELETIONS_ID && id !== CLOSED_ID)
    .map(([, text]) => RECEIPT.parse(JSON.parse(text)));
}

export async function writeDeletions(ledger: Ledger, { count, runs }: Deletions): Promise<Deletions> {
  await ledger.put([[DELETIONS_ID, JSON.stringify({ count, runs })]]);
  return { count, runs };
}

export async function readDeletions(ledger: Ledger): Promise<Deletions | undefined> {
  const [text] = await ledger.get([DELETIONS_ID]);
  return text === undefined ? undefined : DELETIONS.parse(JSON.parse(text));
}

/** The outcome is kept in the target's metadata, since it must outlive the ledger. Only recent ones are kept. */
export async function writeOutcome(
  client: Client,
  job: Job,
  target: Collection,
  outcome: Outcome,
): Promise<void> {
  const newestFirst = [...readRecords(target, "sync")].sort(([, a], [, b]) => timeOf(b.at) - timeOf(a.at));
  const removed = Object.fromEntries(
    newestFirst.slice(OUTCOMES_KEPT - 1).map(([id]) => [`sync:${id}`, null]),
  );
  const record = { ...outcome, at: new Date().toISOString() };
  await writeRecords(client, target.name, { ...removed, [`sync:${job.id}`]: record });
}

export function readOutcome(target: Collection | undefined, job: Job): Outcome | undefined {
  return OUTCOME.safeParse(readRecord(target, `sync:${job.id}`)).data;
}

export function syncEndedError(job: Job, outcome: Outcome | undefined): GatewayError {
  const how = !outcome
    ? "is being committed"
    : outcome.state === "aborted"
      ? "was aborted"
      : "has been committed";
  return failedPrecondition(`The job ${quoteJob(job)} ${how}. Start another.`);
}
