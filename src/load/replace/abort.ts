import { failedPrecondition } from "../../common/errors.js";
import { listCurrentAliases, point, rename, tryChange } from "../../qdrant/aliases.js";
import type { Client } from "../../qdrant/client.js";
import { createCollection, deleteCollection, plainCollection } from "../../qdrant/collections.js";
import { asMetadata, writeRecords } from "../../qdrant/records.js";
import { type JobRef, markName, quoteJob, stagingName, tombstoneName } from "../jobs/names.js";
import { hasEnded, inspect, type JobView, outcomeRecord, type State, stagingRecord } from "./state.js";

/** Deletes the staging collection, unless a commit has begun: from then on it may be the only copy. */
export async function abortOverwrite(
  client: Client,
  job: JobRef,
  { mayLeaveTombstone = true } = {},
): Promise<void> {
  // A node that lags may not show the staging collection yet. Only a write can tell that there is none.
  const seen = await inspectUncommitted(client, job);
  const isHidden = !seen.staging && (await listCurrentAliases(client, stagingName(job))) !== undefined;
  let view = isHidden
    ? await inspectUncommitted(client, job, (later) => later.staging !== undefined || hasEnded(later))
    : seen;
  if (view.state === "stalled") {
    await tryChange(client, rename(markName(job, "stalled"), markName(job, "discarded")));
    view = await inspectUncommitted(client, job, ({ state }) => state !== "stalled");
  }
  while (view.staging && !view.has("aborted")) {
    const aborted = markName(job, "aborted");
    const claim = view.has("open")
      ? rename(markName(job, "open"), aborted)
      : point(aborted, stagingName(job));
    const isClaimed = await tryChange(client, claim);
    const wasOpen = view.has("open");
    const showsOutcome = ({ state, staging, has }: JobView) =>
      has("aborted") ||
      ["staged", "committing", "stalled", "committed"].includes(state) ||
      !staging ||
      (!isClaimed && wasOpen && !has("open"));
    view = await inspectUncommitted(client, job, showsOutcome);
    if (view.state === "stalled") return abortOverwrite(client, job, { mayLeaveTombstone });
  }

  // Record the abort before deleting, or a late stream would see no trace of the job and start it again.
  if (job.isShared && view.target) await writeRecords(client, job.target, outcomeRecord(job, "aborted"));
  else if (job.isShared && mayLeaveTombstone) await createTombstone(client, job);
  if (view.staging) await deleteCollection(client, view.staging.name);
}

async function inspectUncommitted(
  client: Client,
  job: JobRef,
  showsChange?: (view: JobView) => boolean,
): Promise<JobView> {
  const view = await inspect(client, job, showsChange);
  const refusals: Partial<Record<State, string>> = {
    staged: `The job ${quoteJob(job)} is staged, and cannot be aborted. Publish it, or discard it.`,
    committing: `The commit of the job ${quoteJob(job)} has begun, so its rows are kept. Commit it again, or run it again.`,
    committed: `The job ${quoteJob(job)} has been committed, and cannot be aborted.`,
  };
  const refusal = refusals[view.state];
  if (refusal) throw failedPrecondition(refusal, { reason: "JOB_ENDED" });
  return view;
}

async function createTombstone(client: Client, job: JobRef): Promise<void> {
  const metadata = asMetadata({ ...stagingRecord(job), ...outcomeRecord(job, "aborted") });
  await createCollection(client, plainCollection(tombstoneName(job), metadata));
}
