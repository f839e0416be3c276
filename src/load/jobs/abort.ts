import { notNow, unless } from "../../errors.js";
import { changeAliases, point, rename } from "../../qdrant/aliases.js";
import type { Client } from "../../qdrant/client.js";
import { createCollection, deleteCollection, plainCollection } from "../../qdrant/collections.js";
import { asMetadata, writeRecords } from "../../qdrant/records.js";
import { type Job, markName, quoteJob, stagingName, tombstoneName } from "./job.js";
import { inspect, type JobView, outcomeRecord, stagingRecord } from "./state.js";

/** Deletes the staging collection, unless a commit has begun: from then on it may be the only copy. */
export async function abortOverwrite(
  client: Client,
  job: Job,
  { mayLeaveTombstone = true } = {},
): Promise<void> {
  let view = await inspectUncommitted(client, job);
  while (view.staging && !view.has("aborted")) {
    const aborted = markName(job, "aborted");
    const claim = view.has("open")
      ? rename(markName(job, "open"), aborted)
      : point(aborted, stagingName(job));
    await changeAliases(client, claim).catch(unless("NOT_FOUND"));
    view = await inspectUncommitted(client, job);
  }

  // Remembered first, or a late stream could take the job for a new one.
  if (job.isShared && view.target) await writeRecords(client, job.target, outcomeRecord(job, "aborted"));
  else if (job.isShared && mayLeaveTombstone) await createTombstone(client, job);
  if (view.staging) await deleteCollection(client, view.staging.name);
}

async function inspectUncommitted(client: Client, job: Job): Promise<JobView> {
  const view = await inspect(client, job);
  if (view.state === "committed")
    throw notNow(`The job ${quoteJob(job)} has been committed, and cannot be aborted.`);
  if (view.state !== "committing") return view;
  throw notNow(
    `The commit of the job ${quoteJob(job)} has begun, so its rows are kept. Commit it again, or run it again.`,
  );
}

async function createTombstone(client: Client, job: Job): Promise<void> {
  const metadata = asMetadata({ ...stagingRecord(job), ...outcomeRecord(job, "aborted") });
  await createCollection(client, plainCollection(tombstoneName(job), metadata));
}
