/** The part of a commit that cannot be undone. If it is interrupted, any gateway can run it again. */
import { setTimeout as sleep } from "node:timers/promises";
import { failedPrecondition, hasCode, ignoring, messageOf } from "../../common/errors.js";
import { quote } from "../../common/wording.js";
import {
  type Aliases,
  changeAliases,
  listAliases,
  listCurrentAliases,
  onlyIf,
  point,
  remove,
} from "../../qdrant/aliases.js";
import type { Client } from "../../qdrant/client.js";
import {
  type Collection,
  deleteCollection,
  findCollection,
  findKnownCollection,
} from "../../qdrant/collections.js";
import { isStaging, swapRecord } from "../../qdrant/generation.js";
import { readWhileLagging } from "../../qdrant/lag.js";
import { releaseLease } from "../../qdrant/leases.js";
import { writeRecords } from "../../qdrant/records.js";
import { USUAL_LAG_MS } from "../../qdrant/retry.js";
import { type Job, markName, parseJobName, quoteJob, stagingName } from "./job.js";
import { aliasesOf, inspect, type JobView, outcomeRecord, recentOutcomes } from "./state.js";

/** Lets the reads that found the old collection a moment ago finish, on whichever node. */
const READERS_GRACE_MS = 500;

/** Gives the target's name, and its other aliases, to the staging collection. Returns warnings. */
export async function swap(client: Client, job: Job, seen?: JobView): Promise<string[]> {
  const view = seen ?? (await inspect(client, job));
  if (view.state !== "committing") return [];
  if (view.has("aborted")) {
    throw failedPrecondition(
      `The job ${quoteJob(job)} was committed and aborted at once, so both have stopped. Run it again.`,
    );
  }
  const replaced = await takeName(client, job, view.target).catch(async (error) => {
    // Another gateway may have finished the swap, or the first attempt of a call that was retried.
    if (!hasCode(error, "NOT_FOUND") || !(await isCommitted(client, job))) throw error;
  });
  await noteSwap(client, job);
  if (!replaced) return [];
  return retire(client, job, replaced).catch((error) => [
    `The old points are still in ${quote(replaced)}, until the next overwrite or clean-up. ${messageOf(error)}`,
  ]);
}

async function isCommitted(client: Client, job: Job): Promise<boolean> {
  const hasCommitted = ({ state }: JobView) => state === "committed";
  return hasCommitted(await readWhileLagging(() => inspect(client, job), hasCommitted, USUAL_LAG_MS));
}

/** The time only lets an existing Spark DataFrame read the new points, so an error here is ignored. */
async function noteSwap(client: Client, job: Job): Promise<void> {
  await writeRecords(client.forCleanup(), stagingName(job), swapRecord()).catch(() => {});
}

/** Returns the collection that the target's name pointed to, if that name was an alias. */
async function takeName(
  client: Client,
  job: Job,
  target: Collection | undefined,
): Promise<string | undefined> {
  const staging = stagingName(job);
  await writeRecords(client, staging, { ...recentOutcomes(target), ...outcomeRecord(job, "committed") });
  await releaseLease(client, staging, job.id);

  const aliases = (await listCurrentAliases(client, staging)) ?? new Map();
  const replaced = aliases.get(job.target);
  // A concurrent commit may have moved the other aliases to its own staging collection already.
  const holders = [replaced ?? job.target, ...committingJobs(aliases, job.target).map(stagingName)];
  const follow = holders
    .flatMap((holder) => aliasesOf(aliases, holder))
    .map((alias) => point(alias, staging));
  const committing = markName(job, "committing");
  if (replaced === undefined) {
    // An alias cannot share a collection's name, so the name is briefly missing. Deleting the collection would
    // also drop its aliases, so they move first.
    await changeAliases(client, onlyIf(committing), ...follow);
    await deleteCollection(client, job.target);
  }
  await changeAliases(client, onlyIf(committing), point(job.target, staging), ...follow, remove(committing));
  return replaced;
}

/** Finds the collection, even if a commit was interrupted between deleting it and taking its name. */
export async function findTarget(
  client: Client,
  name: string,
  { mayRecover }: { mayRecover: boolean },
): Promise<Collection | undefined> {
  const found = await findCollection(client, name);
  if (found) return found;
  const aliases = (await listAliases(client).catch(ignoring("PERMISSION_DENIED"))) ?? new Map();
  const [job] = committingJobs(aliases, name);
  if (job && !mayRecover) {
    const staging = await findCollection(client, stagingName(job));
    return staging && { ...staging, name };
  }
  if (job) await swap(client.detached(), job);
  return job || aliases.has(name) ? findKnownCollection(client, name) : undefined;
}

export function committingJobs(aliases: Aliases, target: string): Job[] {
  return [...aliases.keys()].flatMap((alias) => {
    const named = parseJobName(alias);
    return named?.suffix === "committing" && named.job.target === target ? [named.job] : [];
  });
}

async function retire(client: Client, job: Job, name: string): Promise<string[]> {
  const replaced = await findCollection(client, name);
  if (!replaced) return [];
  if (!isStaging(replaced)) {
    return [
      `${quote(job.target)} was an alias of ${quote(name)}, which still holds the old points. ` +
        "Delete it when nothing reads it by that name.",
    ];
  }
  await sleep(READERS_GRACE_MS);
  await deleteIfUnused(client, name);
  return [];
}

/** Deletes the collection unless an alias points to it. Returns whether it is gone. */
export async function deleteIfUnused(client: Client, name: string): Promise<boolean> {
  const aliases = await listCurrentAliases(client, name);
  if (aliases && [...aliases.values()].includes(name)) return false;
  await deleteCollection(client, name);
  return true;
}
