/** The names that a job uses in Qdrant. All follow from its id and its collection, so any gateway finds them. */
import { randomBytes } from "node:crypto";
import { quote } from "../../common/wording.js";
import type { Options } from "../../options/definitions.js";

/** Identifies a job. */
export interface JobRef {
  /** The `job_id`, followed by `~` and the owner, so that two callers never share a job by accident. */
  id: string;
  /** The collection name that the user gave. */
  target: string;
  /** Whether other streams can join it by its id. If not, no retried task can arrive after it has ended. */
  isShared: boolean;
}

/** The suffix of an alias that shows the state of a collection which an overwrite has made. */
export type Mark =
  "open" | "staged" | "committing" | "aborted" | "stalled" | "discarded" | "replaced" | `kept-${number}`;

const JOB_NAME =
  /^(.+)\.qf-([\w-]{1,64}(?:~[\da-f]+)?)(?:\.(open|staged|committing|aborted|stalled|discarded|replaced|kept-\d+|ended|ids))?$/s;

export function refOf(
  { job_id, collection_name }: Pick<Options, "job_id" | "collection_name">,
  owner: string | undefined,
): JobRef {
  const id = [job_id ?? newJobId(), owner].filter(Boolean).join("~");
  return { id, target: collection_name, isShared: job_id !== undefined };
}

export function splitId({ id }: JobRef): { name: string; owner: string | undefined } {
  const [name = "", owner] = id.split("~");
  return { name, owner };
}

export function quoteJob(job: JobRef): string {
  return quote(splitId(job).name);
}

export function newJobId(): string {
  return randomBytes(8).toString("hex");
}

export function stagingName({ target, id }: JobRef): string {
  return `${target}.qf-${id}`;
}

export function markName(job: JobRef, mark: Mark): string {
  return `${stagingName(job)}.${mark}`;
}

/** An empty collection that records an aborted job, if the target does not exist to hold that record. */
export function tombstoneName(job: JobRef): string {
  return `${stagingName(job)}.ended`;
}

/** The temporary collection in which a sync records its ids. */
export function ledgerName(job: JobRef): string {
  return `${stagingName(job)}.ids`;
}

/** The job that a collection or alias is named after, and what follows the staging collection's name. */
export function parseJobName(name: string): { job: JobRef; suffix: string | undefined } | undefined {
  const [, target, id, suffix] = JOB_NAME.exec(name) ?? [];
  return target && id ? { job: { id, target, isShared: true }, suffix } : undefined;
}
