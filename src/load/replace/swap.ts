/** The last part of a commit. If it is interrupted, any gateway can run it again. */
import { setTimeout as sleep } from "node:timers/promises";
import { failedPrecondition, hasCode, ignoring, messageOf } from "../../common/errors.js";
import { quote } from "../../common/wording.js";
import {
  type Aliases,
  changeAliases,
  changeAliasesExclusively,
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
import { leasesOn, releaseLease } from "../../qdrant/leases.js";
import { writeRecords } from "../../qdrant/records.js";
import { USUAL_LAG_MS } from "../../qdrant/retry.js";
import { type JobRef, markName, parseJobName, quoteJob, stagingName } from "../jobs/names.js";
import { keptVersions, markAsKept, replacedMark, stopKeeping } from "./kept.js";
import { recordedSpec } from "./spec.js";
import {
  aliasesOf,
  inspect,
  type JobView,
  marksOf,
  outcomeRecord,
  publishedRecord,
  recentOutcomes,
  type State,
} from "./state.js";

/** Lets the reads that found the old collection a moment ago finish, on whichever node. */
const READERS_GRACE_MS = 500;

interface LeftVersion {
  collection: Collection;
  isKept: boolean;
}

/**
 * Gives the target's name, and its other aliases, to the staging collection. Returns warnings, or undefined if
 * another call has withdrawn the commit.
 */
export async function swap(client: Client, job: JobRef, seen?: JobView): Promise<string[] | undefined> {
  const view = seen ?? (await inspect(client, job));
  if (view.state !== "committing") return [];
  if (view.has("aborted")) {
    throw failedPrecondition(
      `The job ${quoteJob(job)} was committed and aborted at once, so both have stopped. Run it again.`,
    );
  }
  let left: LeftVersion | undefined;
  try {
    left = await takeName(client, job, view);
  } catch (error) {
    // Another gateway may have finished the swap, or the first attempt of a call that was retried.
    const state = hasCode(error, "NOT_FOUND") ? await stateAfterLag(client, job) : "committing";
    if (state === "committing") throw error;
    if (state !== "committed") return undefined;
  }
  await noteSwap(client, stagingName(job));
  if (!left) return [];
  const { name } = left.collection;
  return retire(client, job, left).catch((error) => [
    `The old points are still in ${quote(name)}, until the next overwrite or clean-up. ${messageOf(error)}`,
  ]);
}

async function stateAfterLag(client: Client, job: JobRef): Promise<State> {
  const hasMovedOn = ({ state }: JobView) => state !== "committing";
  return (await readWhileLagging(() => inspect(client, job), hasMovedOn, USUAL_LAG_MS)).state;
}

/** The time only lets an existing Spark DataFrame read the new points, so an error here is ignored. */
export async function noteSwap(client: Client, collection: string): Promise<void> {
  await writeRecords(client.forCleanup(), collection, swapRecord()).catch(() => {});
}

/** Returns the version that has left, if the target's name was an alias. */
async function takeName(client: Client, job: JobRef, view: JobView): Promise<LeftVersion | undefined> {
  const staging = stagingName(job);
  await writeRecords(client, staging, {
    ...recentOutcomes(view.target),
    ...outcomeRecord(job, "committed"),
    ...publishedRecord(view.staging),
  });
  await releaseLease(client, staging, job.id);

  const aliases = (await listCurrentAliases(client, staging)) ?? new Map();
  const liveName = aliases.get(job.target);
  const follow = aliasesOf(aliases, liveName ?? job.target).map((alias) => point(alias, staging));
  const committing = markName(job, "committing");
  if (liveName === undefined) {
    // An alias cannot share a collection's name, so the name is briefly missing. Deleting the collection would
    // also drop its aliases, so they move first.
    // A job that is about to withdraw this commit must see where they are, so this takes the lock.
    if (follow.length > 0)
      await changeAliasesExclusively(client, job.target, staging, async (now) =>
        now.has(committing) ? [onlyIf(committing), ...follow] : [],
      );
    await changeAliases(client, onlyIf(committing));
    await deleteCollection(client, job.target);
  }

  const leaving = liveName && liveName !== staging ? await findKnownCollection(client, liveName) : undefined;
  const keep = recordedSpec(view.staging)?.keep_previous;
  const tooOld =
    keep === undefined ? [] : keptVersions(aliases, job.target).slice(leaving ? Math.max(keep - 1, 0) : keep);
  const marks = [
    ...(leaving && keep ? [markAsKept(aliases, job.target, leaving.name)] : []),
    ...(leaving && !keep && isStaging(leaving) ? [point(replacedMark(leaving.name), leaving.name)] : []),
    ...tooOld.map(stopKeeping),
  ];
  // The marks come last, because one fails if its version has been deleted, and the swap must not.
  await changeAliases(
    client,
    onlyIf(committing),
    point(job.target, staging),
    ...follow,
    remove(committing),
    remove(markName(job, "staged")),
    ...marks,
  );
  return leaving && { collection: leaving, isKept: Boolean(keep) };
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
  const job = committingJobs(aliases, name).find((each) => canFinish(aliases, each));
  if (job && !mayRecover) {
    const staging = await findCollection(client, stagingName(job));
    return staging && { ...staging, name };
  }
  if (job) await swap(client.detached(), job);
  return job || aliases.has(name) ? findKnownCollection(client, name) : undefined;
}

/** False if an abort has crossed the commit. The next overwrite withdraws such a commit. */
export function canFinish(aliases: Aliases, job: JobRef): boolean {
  return !aliases.has(markName(job, "aborted"));
}

export function committingJobs(aliases: Aliases, target: string): JobRef[] {
  return [...aliases.keys()].flatMap((alias) => {
    const named = parseJobName(alias);
    return named?.suffix === "committing" && named.job.target === target ? [named.job] : [];
  });
}

async function retire(client: Client, job: JobRef, { collection, isKept }: LeftVersion): Promise<string[]> {
  if (isKept || !isStaging(collection)) await releaseAllLeases(client, collection);
  if (isKept) return [];
  if (!isStaging(collection)) {
    return [
      `${quote(job.target)} was an alias of ${quote(collection.name)}, which still holds the old points. ` +
        "Delete it when nothing reads it by that name.",
    ];
  }
  await sleep(READERS_GRACE_MS);
  await deleteIfUnused(client, collection.name);
  return [];
}

/** A load releases its lease by the target's name, which no longer leads to a version that has left. */
export async function releaseAllLeases(client: Client, version: Collection): Promise<void> {
  for (const { jobId } of leasesOn(version)) await releaseLease(client, version.name, jobId);
}

/** Deletes the collection unless an alias needs it. Returns whether it is gone. */
export async function deleteIfUnused(client: Client, name: string): Promise<boolean> {
  const aliases = await listCurrentAliases(client, name);
  if (aliases && isInUse(aliases, name)) return false;
  await deleteCollection(client, name);
  return true;
}

export function isInUse(aliases: Aliases, name: string): boolean {
  const marks = marksOf(aliases, name);
  // A stream that was slow to start may have marked a version as open after its commit.
  const ignored = ["replaced", "aborted", ...(marks.includes("replaced") ? ["open"] : [])];
  return aliasesOf(aliases, name).length > 0 || marks.some((mark) => !ignored.includes(mark));
}
