/** The names that a job uses in Qdrant. All follow from its id and its collection, so any gateway finds them. */
import { randomBytes } from "node:crypto";
import { quote } from "../../common/wording.js";
import type { Options } from "../../options/definitions.js";

export interface Job {
  /** The caller's name for it, and then `~` and its owner, so that no two callers can mean the same job. */
  id: string;
  /** The name that the user gave. */
  target: string;
  /** Whether streams can join it by its id. If not, it is one stream's own, and no attempt can come late. */
  isShared: boolean;
}

/** The aliases of a staging collection that say how far its job is. */
export type Mark = "open" | "committing" | "aborted";

const JOB_NAME = /^(.+)\.qf-([\w-]{1,64}(?:~[\da-f]+)?)(?:\.(open|committing|aborted|ended))?$/s;

export function jobOf({ job_id, collection_name }: Options, owner: string | undefined): Job {
  const id = [job_id ?? newJobId(), owner].filter(Boolean).join("~");
  return { id, target: collection_name, isShared: job_id !== undefined };
}

export function splitId({ id }: Job): { name: string; owner: string | undefined } {
  const [name = "", owner] = id.split("~");
  return { name, owner };
}

/** As messages name it. */
export function quoteJob(job: Job): string {
  return quote(splitId(job).name);
}

export function newJobId(): string {
  return randomBytes(8).toString("hex");
}

export function stagingName({ target, id }: Job): string {
  return `${target}.qf-${id}`;
}

export function markName(job: Job, mark: Mark): string {
  return `${stagingName(job)}.${mark}`;
}

/** An empty collection that remembers an aborted job, where there is no target to remember it. */
export function tombstoneName(job: Job): string {
  return `${stagingName(job)}.ended`;
}

/** The job that a collection or alias is named after, and what follows the staging collection's name. */
export function parseJobName(name: string): { job: Job; suffix: string | undefined } | undefined {
  const [, target, id, suffix] = JOB_NAME.exec(name) ?? [];
  return target && id ? { job: { id, target, isShared: true }, suffix } : undefined;
}
