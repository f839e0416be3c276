/** `wait_for_index`: the wait between a job's last write and its end. */
import type { Options } from "../../options/definitions.js";
import type { Client } from "../../qdrant/client.js";
import { type Collection, findKnownCollection } from "../../qdrant/collections.js";
import { hasMuchToIndex, type IndexStatus, pollIndex } from "../../qdrant/indexing.js";
import { readRecord, writeRecords } from "../../qdrant/records.js";
import { type Job, stagingName } from "./job.js";
import { lastActiveAt } from "./state.js";

const NOTE_ACTIVITY_MS = 60_000;

/** Returns once the collection that the job wrote to is indexed. */
export async function waitForIndex(client: Client, options: Options, job: Job): Promise<true> {
  while (!(await pollJobIndex(client, options, job)).is_indexed);
  return true;
}

/** One step of that wait. A client that shows progress takes the steps itself. */
export async function pollJobIndex(client: Client, { mode }: Options, job: Job): Promise<IndexStatus> {
  if (mode !== "overwrite") return pollIndex(client, job.target);
  const staging = await findKnownCollection(client, stagingName(job), { withShardKeys: false });
  // Building an index can take hours, and a clean-up must not take the job for dead meanwhile.
  if (staging && Date.now() - lastActiveAt(staging) > NOTE_ACTIVITY_MS) {
    const record = { ...readRecord(staging, "staging"), active_at: new Date().toISOString() };
    await writeRecords(client, staging.name, { staging: record });
  }
  return pollIndex(client, stagingName(job));
}

export function unindexedSwapWarnings(staging: Collection, replaced: Collection | undefined): string[] {
  if (!replaced?.points || !hasMuchToIndex(staging)) return [];
  return [
    "The new points went live before Qdrant had built their vector index, so searches are slower until it has. " +
      "To swap only after that, set wait_for_index=true.",
  ];
}
