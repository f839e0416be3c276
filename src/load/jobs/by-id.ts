/** The adapter for clients that send a job's options and its `job_id` with every call, instead of a handle. */
import { failedPrecondition, ignoring, invalid } from "../../common/errors.js";
import type { Options } from "../../options/definitions.js";
import { EFFECTS } from "../../options/effect.js";
import { wholeNumber } from "../../options/kinds.js";
import { parseValue } from "../../options/parse.js";
import type { Client } from "../../qdrant/client.js";
import { findCollection } from "../../qdrant/collections.js";
import { isStaging } from "../../qdrant/generation.js";
import { remembers } from "../replace/state.js";
import { findLedger } from "../sync/ledger.js";
import { type JobRef, quoteJob, stagingName } from "./names.js";
import type { Totals } from "./receipts.js";

const COUNT = wholeNumber(0, Number.MAX_SAFE_INTEGER);

/** Such a client has no receipts, and adds up the counts itself. */
export function reportedTotals(rowsWritten: unknown, rowsRejected: unknown): Totals {
  const written = parseValue("rows_written", COUNT, rowsWritten ?? null);
  if (written === undefined) throw invalid("A commit needs rows_written: the sum over the job's streams.");
  const rejected = parseValue("rows_rejected", COUNT, rowsRejected ?? null) ?? 0;
  return { streams: undefined, received: written + rejected, written, rejected };
}

/** The job's record decides its kind. Otherwise a commit that omits `mode` would succeed and publish nothing. */
export async function withRecordedKind(
  client: Client,
  options: Options,
  job: JobRef,
  action: "commit" | "abort",
): Promise<Options> {
  if (options.effect.startsEmpty || (await isOverwrite(client, job))) {
    if (options.dry_run)
      throw failedPrecondition(`The job ${quoteJob(job)} is an overwrite, and no dry run.`);
    return { ...options, effect: EFFECTS.overwrite };
  }
  if (options.effect === EFFECTS.sync || !(await findLedger(client, job))) return options;
  if (action === "abort") return { ...options, effect: EFFECTS.sync };
  throw failedPrecondition(`The job ${quoteJob(job)} is a sync. Commit it with the options of its streams.`);
}

async function isOverwrite(client: Client, job: JobRef): Promise<boolean> {
  // Qdrant refuses a name that is too long, and a key that is limited to the target. Neither can overwrite.
  const staging = await findCollection(client, stagingName(job)).catch(
    ignoring("INVALID_ARGUMENT", "PERMISSION_DENIED"),
  );
  return (staging && isStaging(staging)) || remembers(await findCollection(client, job.target), job);
}
