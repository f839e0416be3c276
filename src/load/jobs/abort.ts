import { failedPrecondition, ignoring } from "../../common/errors.js";
import { changeAliases, listCurrentAliases, point, rename } from "../../qdrant/aliases.js";
import type { Client } from "../../qdrant/client.js";
import { createCollection, deleteCollection, plainCollection } from "../../qdrant/collections.js";
import { asMetadata, writeRecords } from "../../qdrant/records.js";
import { type Job, markName, quoteJob, stagingName, tombstoneName } from "./job.js";
import { hasEnded, inspect, type JobView, outcomeRecord, stagingRecord } from "./state.js";

/** Deletes the staging collection, unless a commit has begun: from then on it may be the only copy. */
export async function abortOverwrite(
  client: Client,
  job: Job,
  { mayLeaveTombstone = true } = {},
): Promise<void> {
  // A node that lags may not show the staging collection yet. Only a write can tell that there is none.
  const seen = await inspectUncommitted(client, job);
  const isHidden = !seen.staging && (await listCurrentAliases(client, stagingName(job))) !== undefined;
  let view = isHidden
    ? await inspectUncommitted(client, job, (later) => later.staging !== undefined || hasEnded(later))
    : seen;
  while (view.staging && !view.has("aborted")) {
    const aborted = markName(job, "aborted");
    const claim = view.has("open")
      ? rename(markName(job, "open"), aborted)
      : point(aborted, stagingName(job));
    const isClaimed = await changeAliases(client, claim).then(() => true, ignoring("NOT_FOUND"));
    const wasOpen = view.has("open");
    const showsOutcome = ({ state, staging, has }: JobView) =>
      has("aborted") ||
      state === "committing" ||
      state === "committed" ||
      !staging ||
      (!isClaimed && wasOpen && !has("open"));
    view = await inspectUncommitted(client, job, showsOutcome);
  }

  // Record the abort before deleting, or a late stream would see no trace of the job and start it again.
  if (job.isShared && view.target) await writeRecords(client, job.target, outcomeRecord(job, "aborted"));
  else if (job.isShared && mayLeaveTombstone) await createTombstone(client, job);
  if (view.staging) await deleteCollection(client, view.staging.name);
}

async function inspectUncommitted(
  client: Client,
  job: Job,
  showsChange?: (view: JobView) => boolean,
): Promise<JobView> {
  const view = await inspect(client, job, showsChange);
  if (view.state === "committed")
    throw failedPrecondition(`The job ${quoteJob(job)} has been committed, and cannot be aborted.`);
  if (view.state !== "committing") return view;
  throw failedPrecondition(
    `The commit of the job ${quoteJob(job)} has begun, so its rows are kept. Commit it again, or run it again.`,
  );
}

async function createTombstone(client: Client, job: Job): Promise<void> {
  const metadata = asMetadata({ ...stagingRecord(job), ...outcomeRecord(job, "aborted") });
  await createCollection(client, plainCollection(tombstoneName(job), metadata));
}
