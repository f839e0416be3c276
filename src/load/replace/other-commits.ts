/**
 * What a commit or a rollback does about another job that is marked as committing. If that job has died, its rows
 * must not go live now: its user was told that it failed, and the guards were checked against other points.
 */
import { type AliasChange, type Aliases, listAliases, onlyIf, remove, rename } from "../../qdrant/aliases.js";
import type { Client } from "../../qdrant/client.js";
import { findCollection } from "../../qdrant/collections.js";
import { readWhileLagging } from "../../qdrant/lag.js";
import { type JobRef, markName } from "../jobs/names.js";
import { inspect, type JobView } from "./state.js";
import { canFinish, committingJobs, swap } from "./swap.js";

/** A job that is alive needs only a few calls from its mark to its swap. */
const SWAP_GRACE_MS = 5000;

export class OtherCommits {
  readonly #waitedFor = new Set<string>();

  constructor(
    private readonly client: Client,
    private readonly target: string,
    private readonly ownId?: string,
  ) {}

  /**
   * Gives each job time to swap, and then returns undefined, so that the caller reads the aliases again. Returns the
   * jobs that have had that time. The caller must withdraw their commits.
   */
  async waitOrFinish(aliases: Aliases): Promise<JobRef[] | undefined> {
    const { client, target } = this;
    const jobs = committingJobs(aliases, target).filter(({ id }) => id !== this.ownId);
    if (jobs.length === 0) return jobs;

    // If nothing has the name, the job may have deleted the plain collection, and hold the only points left.
    const isNameFree = !aliases.has(target) && !(await findCollection(client, target));
    const unfinished = isNameFree ? jobs.filter((job) => canFinish(aliases, job)) : [];
    const showsClaim = ({ state }: JobView) => state !== "open";
    for (const job of unfinished) await swap(client, job, await inspect(client, job, showsClaim));
    if (unfinished.length > 0) return undefined;

    if (jobs.every(({ id }) => this.#waitedFor.has(id))) return jobs;
    const haveEnded = (later: Aliases) => !jobs.some((job) => later.has(markName(job, "committing")));
    await readWhileLagging(() => listAliases(client), haveEnded, SWAP_GRACE_MS);
    for (const { id } of jobs) this.#waitedFor.add(id);
    return undefined;
  }
}

/**
 * The job's swap fails after these changes, and if it is alive, it begins its commit again.
 * It may still delete a plain collection, so only a job that will replace that collection anyway may withdraw it.
 */
export function withdraw(aliases: Aliases, job: JobRef): AliasChange[] {
  const mark = markName(job, "committing");
  return aliases.has(markName(job, "staged"))
    ? [onlyIf(mark), remove(mark)]
    : [rename(mark, markName(job, "stalled"))];
}
