/** The earlier versions of a collection that are kept for a rollback. The mark `kept-N` shows one, and its age. */
import { type AliasChange, type Aliases, point, remove, rename } from "../../qdrant/aliases.js";
import { type JobRef, markName, newJobId, parseJobName, stagingName } from "../jobs/names.js";

export interface KeptVersion {
  job: JobRef;
  mark: string;
  collection: string;
  serial: number;
}

/** The newest comes first. */
export function keptVersions(aliases: Aliases, target: string): KeptVersion[] {
  const kept = [...aliases].flatMap(([mark, collection]) => {
    const { job, suffix } = parseJobName(mark) ?? {};
    if (job?.target !== target || !suffix?.startsWith("kept-")) return [];
    return [{ job, mark, collection, serial: Number(suffix.slice("kept-".length)) }];
  });
  return kept.sort((a, b) => b.serial - a.serial);
}

export function nextKeptMark(aliases: Aliases, job: JobRef): string {
  return markName(job, `kept-${(keptVersions(aliases, job.target)[0]?.serial ?? 0) + 1}`);
}

/** The job that a version is known by. A collection of the user's own gets a new id. */
function jobOfVersion(target: string, collection: string): JobRef {
  const { job, suffix } = parseJobName(collection) ?? {};
  return job?.target === target && !suffix ? job : { id: newJobId(), target, isShared: true };
}

export function markAsKept(aliases: Aliases, target: string, collection: string): AliasChange {
  return point(nextKeptMark(aliases, jobOfVersion(target, collection)), collection);
}

/** A collection of the user's own only loses its mark. */
export function stopKeeping({ job, mark, collection }: KeptVersion): AliasChange {
  return collection === stagingName(job) ? rename(mark, replacedMark(collection)) : remove(mark);
}

/** The mark that allows a version to be deleted. */
export function replacedMark(collection: string): string {
  return `${collection}.replaced`;
}
