/** `publish` and `discard`. Each takes only the collection and a job's id, and is safe to repeat. */
import { failedPrecondition } from "../../common/errors.js";
import { quote } from "../../common/wording.js";
import type { Options } from "../../options/definitions.js";
import {
  type Aliases,
  changeAliasesExclusively,
  listAliases,
  onlyIf,
  remove,
  rename,
} from "../../qdrant/aliases.js";
import type { Client } from "../../qdrant/client.js";
import { findCollection, findKnownCollection, listCollections } from "../../qdrant/collections.js";
import { readWhileLagging } from "../../qdrant/lag.js";
import { readRecord, readRecords, timeOf } from "../../qdrant/records.js";
import { USUAL_LAG_MS } from "../../qdrant/retry.js";
import { type JobRef, markName, parseJobName, quoteJob, splitId, stagingName } from "../jobs/names.js";
import { abortOverwrite } from "./abort.js";
import { goLive } from "./go-live.js";
import { keptVersions, replacedMark, stopKeeping } from "./kept.js";
import { recordedSpec, specOf } from "./spec.js";
import { aliasesOf, firstPublishedAt, inspect, type JobView, wasRolledBack } from "./state.js";
import { deleteIfUnused } from "./swap.js";

const MARKS_BEFORE_SWAP = ["staged", "committing", "stalled"] as const;

/** With the field names that clients read. */
export interface Release {
  job_id: string;
  collection_name: string;
  /** The collection that holds the version's points. */
  held_in: string;
  warnings: string[];
}

export function describeRelease(job: JobRef, warnings: string[] = [], holder = stagingName(job)): Release {
  return { job_id: splitId(job).name, collection_name: job.target, held_in: holder, warnings };
}

/** The guards are checked against what is live now. `max_deleted` and `keep_previous` replace the job's own. */
export async function publish(client: Client, asked: JobRef, options: Options): Promise<Release> {
  const job = await findAnyOwnersJob(client, asked);
  const view = await readWhileLagging(
    () => inspect(client, job),
    ({ state }) => !["new", "preparing", "open"].includes(state),
    USUAL_LAG_MS,
  );
  if (view.state === "open" || view.state === "preparing")
    throw failedPrecondition(`The job ${quoteJob(job)} has not been staged, so its rows may be incomplete.`);
  if (view.state === "aborted")
    throw failedPrecondition(`The job ${quoteJob(job)} was discarded or aborted. Run it again.`, {
      reason: "JOB_ENDED",
    });

  const staged = view.has("staged") ? view.staging : undefined;
  const undoesRollback = wasRolledBack(staged);
  const liveSince = firstPublishedAt(view.target);
  const isOutdated = undoesRollback
    ? liveSince > firstPublishedAt(view.staging)
    : view.state === "committed" && view.aliases.get(job.target) !== stagingName(job);
  if (isOutdated)
    return describeRelease(job, [
      `The job ${quoteJob(job)} was published before, and is no longer live. Nothing has changed.`,
    ]);

  // Undoing a rollback loses no version.
  const undoing = undoesRollback ? { keep_previous: keptVersions(view.aliases, job.target).length + 1 } : {};
  const warnings = await goLive(client, job, view, {
    ...recordedSpec(view.staging),
    ...undoing,
    ...specOf(options),
  });
  if (staged && !undoesRollback && liveSince > timeOf(readRecord(staged, "staging")?.started_at))
    warnings.push(`The job ${quoteJob(job)} has replaced a version that went live after it began.`);
  return describeRelease(job, warnings);
}

/** Deletes a staged or a kept version. A kept collection of the user's own is only no longer kept. */
export async function discard(client: Client, asked: JobRef): Promise<Release> {
  const job = await findAnyOwnersJob(client, asked);
  const keptIn = (aliases: Aliases) =>
    keptVersions(aliases, job.target).find((kept) => kept.job.id === job.id);
  const name = keptIn(await listAliases(client))?.collection ?? stagingName(job);
  const version = await findKnownCollection(client, name, { withShardKeys: false });
  if (!version)
    return describeRelease(job, [
      `The job ${quoteJob(job)} has no version of ${quote(job.target)}, so nothing was discarded.`,
    ]);

  const isMadeByJob = name === stagingName(job);
  await changeAliasesExclusively(client, job.target, name, async (aliases) => {
    const kept = keptIn(aliases);
    const [alias] = isMadeByJob ? aliasesOf(aliases, name) : [];
    const isCommitting = aliases.has(markName(job, "committing"));
    if (isCommitting && !aliases.has(job.target))
      throw failedPrecondition(
        `The commit of the job ${quoteJob(job)} may be deleting the old collection. Repeat it, or overwrite the collection.`,
      );
    if (aliases.get(job.target) === name)
      throw failedPrecondition(
        `The job ${quoteJob(job)} is live, and cannot be discarded. Roll back, or overwrite it.`,
      );
    if (alias)
      throw failedPrecondition(
        `The alias ${quote(alias)} points to the version of the job ${quoteJob(job)}. Remove that first.`,
      );
    if (kept) return [stopKeeping(kept)];
    const ending = wasRolledBack(version) ? replacedMark(name) : markName(job, "discarded");
    const [mark] = MARKS_BEFORE_SWAP.filter((each) => aliases.has(markName(job, each)));
    // A version that is being published has two marks. Removing one that is absent changes nothing.
    if (mark)
      return [
        onlyIf(markName(job, isCommitting ? "committing" : mark)),
        rename(markName(job, mark), ending),
        remove(markName(job, "committing")),
      ];
    const endings = [replacedMark(name), markName(job, "aborted"), markName(job, "discarded")];
    if (!isMadeByJob || endings.some((mark) => aliases.has(mark))) return [];
    throw failedPrecondition(
      `The job ${quoteJob(job)} is neither staged nor kept. To end a job that has died, use clean_up.`,
    );
  });
  if (!isMadeByJob)
    return describeRelease(job, [`${quote(name)} is a collection of your own, so it was not deleted.`], name);
  const hasMark = ({ state }: JobView) => MARKS_BEFORE_SWAP.some((mark) => mark === state);
  const { state } = await inspect(client, job, (view) => !hasMark(view));
  if (state === "aborted") await abortOverwrite(client, job);
  else await deleteIfUnused(client, name);
  return describeRelease(job);
}

/** One person may stage a version and another publish it. The caller's own job comes first. */
export async function findAnyOwnersJob(client: Client, own: JobRef): Promise<JobRef> {
  const names = [...(await listCollections(client)), ...(await listAliases(client)).keys()];
  const remembered = readRecords(
    await findCollection(client, own.target, { withShardKeys: false }),
    "job",
  ).keys();
  const present = names
    .flatMap((name) => parseJobName(name)?.job ?? [])
    .filter(({ target }) => target === own.target);
  for (const ids of [present.map(({ id }) => id), [...remembered]]) {
    const matching = new Set(ids.filter((id) => splitId({ ...own, id }).name === splitId(own).name));
    if (matching.has(own.id)) return own;
    if (matching.size > 1)
      throw failedPrecondition(`Several users have a job ${quoteJob(own)}. Each can name only their own.`);
    for (const id of matching) return { ...own, id };
  }
  return own;
}
