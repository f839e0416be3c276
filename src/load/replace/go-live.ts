/** Takes an open or a staged overwrite to the point of no return, and through the swap. */
import { failedPrecondition, GatewayError, ignoring, messageOf } from "../../common/errors.js";
import { quote } from "../../common/wording.js";
import {
  type AliasChange,
  type Aliases,
  changeAliasesExclusively,
  onlyIf,
  remove,
  rename,
  waitForAllNodes,
} from "../../qdrant/aliases.js";
import type { Client } from "../../qdrant/client.js";
import { type Collection, findCollection, findKnownCollection } from "../../qdrant/collections.js";
import { hasMuchToIndex } from "../../qdrant/indexing.js";
import { readRecord, writeRecords } from "../../qdrant/records.js";
import { sweep } from "../jobs/leftovers.js";
import { type JobRef, markName, quoteJob, stagingName } from "../jobs/names.js";
import { abortOverwrite } from "./abort.js";
import { catchUpWith } from "./changed-settings.js";
import { copyAsVersion } from "./copy.js";
import { judgeLoss } from "./guards.js";
import { nextKeptMark } from "./kept.js";
import { recordedSpec, type Spec } from "./spec.js";
import { checkMustCreate } from "./staging.js";
import { inspect, type JobView } from "./state.js";
import { committingJobs, swap } from "./swap.js";

const UNINDEXED =
  "The new points went live before Qdrant had built their vector index, so searches are slower until it has. " +
  "To swap only after that, set wait_for_index=true.";

/** Repeating it changes nothing. Returns warnings. */
export async function goLive(client: Client, job: JobRef, seen: JobView, spec: Spec): Promise<string[]> {
  const warnings: string[] = [];
  let view = seen;
  if (seen.state === "open" || seen.state === "staged") {
    warnings.push(...(await claim(client, job, seen.state, spec)));
    view = await inspect(client, job, ({ state }) => state !== seen.state && state !== "preparing");
  }
  if (view.state !== "committing" && view.state !== "committed") throw cannotGoLive(job, view);

  warnings.push(...(await swap(client, job, view)));
  await sweep(client, job.target).catch((error) => {
    warnings.push(`What earlier jobs left could not be removed. ${messageOf(error)}`);
  });
  return warnings;
}

export function cannotGoLive(job: JobRef, { state }: JobView): GatewayError {
  if (state === "aborted") {
    const message = `The job ${quoteJob(job)} was aborted, and cannot be committed. Start another.`;
    return failedPrecondition(message, { reason: "JOB_ENDED" });
  }
  return new GatewayError(
    "NOT_FOUND",
    `No overwrite of ${quote(job.target)} has begun as the job ${quoteJob(job)}.`,
  );
}

/**
 * Checks the guards against the live collection, and marks the job as committing. If another job or a rollback
 * changes what is live in between, it checks again. Returns warnings.
 */
async function claim(client: Client, job: JobRef, from: "open" | "staged", spec: Spec): Promise<string[]> {
  const ownMark = markName(job, from);
  let warnings: string[] = [];
  let copy: JobRef | undefined;

  async function decide(aliases: Aliases): Promise<AliasChange[] | undefined> {
    if (!aliases.has(ownMark)) return [];
    // An interrupted commit is finished first. If it finished later, it would replace these newer rows.
    if (await finishCommits(client, aliases, job.target)) return undefined;

    const live = await findLive(client, job.target, aliases);
    warnings = await checkAgainst(client, job, live, spec);
    await recordSpec(client, job, spec);
    // An abort that was refused may have left its mark on a staged job.
    const changes = [
      rename(ownMark, markName(job, "committing")),
      ...(from === "staged" ? [remove(markName(job, "aborted"))] : []),
    ];
    // A plain collection must give up its name, and Qdrant cannot rename it.
    if (!live || aliases.has(job.target) || !spec.keep_previous) return changes;
    copy ??= await copyAsVersion(client, job, live);
    return [onlyIf(ownMark), rename(markName(copy, "open"), nextKeptMark(aliases, copy)), ...changes];
  }

  try {
    // A concurrent commit may delete the live collection while its points are being counted.
    await changeAliasesExclusively(client, job.target, stagingName(job), (aliases) =>
      decide(aliases).catch(ignoring("NOT_FOUND")),
    );
  } finally {
    // This is refused if the copy is kept.
    if (copy) await abortOverwrite(client.forCleanup(), copy).catch(() => {});
  }
  return warnings;
}

/** Finishes the swaps that other jobs have begun. Returns whether there were any. */
export async function finishCommits(client: Client, aliases: Aliases, target: string): Promise<boolean> {
  const jobs = committingJobs(aliases, target).filter((job) => !aliases.has(markName(job, "aborted")));
  const showsClaim = ({ state }: JobView) => !["open", "staged"].includes(state);
  for (const job of jobs) await swap(client, job, await inspect(client, job, showsClaim));
  return jobs.length > 0;
}

/** Any gateway may finish the swap, and it reads `keep_previous` from the record. */
async function recordSpec(client: Client, job: JobRef, spec: Spec): Promise<void> {
  const staging = await findKnownCollection(client, stagingName(job), { withShardKeys: false });
  if (!staging || recordedSpec(staging)?.keep_previous === spec.keep_previous) return;
  await writeRecords(client, staging.name, { staging: { ...readRecord(staging, "staging"), spec } });
  await waitForAllNodes(client, staging.name);
}

/** The collection that has the name according to `aliases`, under its real name. */
function findLive(client: Client, name: string, aliases: Aliases): Promise<Collection | undefined> {
  const realName = aliases.get(name);
  return realName === undefined ? findCollection(client, name) : findKnownCollection(client, realName);
}

async function checkAgainst(
  client: Client,
  job: JobRef,
  live: Collection | undefined,
  spec: Spec,
): Promise<string[]> {
  const named = live && { ...live, name: job.target };
  checkMustCreate(spec, named);
  const staging = await findKnownCollection(client, stagingName(job));
  if (!live || !named || !staging) return [];
  const { refusal, warnings } = await judgeLoss(client, job.target, spec, live, staging);
  if (refusal) throw refusal;
  const isUnindexed = !spec.wait_for_index && live.points && hasMuchToIndex(staging);
  return [...warnings, ...(await catchUpWith(client, named, staging)), ...(isUnindexed ? [UNINDEXED] : [])];
}
