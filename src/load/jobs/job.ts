/** The names that a job uses in Qdrant. All follow from its id and its collection, so any gateway finds them. */
import { randomBytes } from "node:crypto";
import { quote } from "../../common/wording.js";
import type { Options } from "../../options/definitions.js";

export interface Job {
  /** The `job_id`, followed by `~` and the owner, so that two callers never share a job by accident. */
  id: string;
  /** The collection name that the user gave. */
  target: string;
  /** Whether other streams can join it by its id. If not, no retried task can arrive after it has ended. */
  isShared: boolean;
}

/** The suffix of a staging collection's alias, which shows the state of its job. */
export type Mark = "open" | "committing" | "aborted";

const JOB_NAME = /^(.+)\.qf-([\w-]{1,64}(?:~[\da-f]+)?)(?:\.(open|committing|aborted|ended|ids))?$/s;

export function jobOf({ job_id, collection_name }: Options, owner: string | undefined): Job {
  const id = [job_id ?? newJobId(), owner].filter(Boolean).join("~");
  return { id, target: collection_name, isShared: job_id !== undefined };
}

export function splitId({ id }: Job): { name: string; owner: string | undefined } {
  const [name = "", owner] = id.split("~");
  return { name, owner };
}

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

/** An empty collection that records an aborted job, if the target does not exist to hold that record. */
export function tombstoneName(job: Job): string {
  return `${stagingName(job)}.ended`;
}

/** The temporary collection in which a sync records its ids. */
export function ledgerName(job: Job): string {
  return `${stagingName(job)}.ids`;
}

/** The job that a collection or alias is named after, and what follows the staging collection's name. */
export function parseJobName(name: string): { job: Job; suffix: string | undefined } | undefined {
  const [, target, id, suffix] = JOB_NAME.exec(name) ?? [];
  return target && id ? { job: { id, target, isShared: true }, suffix } : undefined;
}
