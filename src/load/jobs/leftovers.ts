/** What jobs leave in Qdrant while they run, and for good if they die. */
import { ignoring } from "../../common/errors.js";
import { listAliases } from "../../qdrant/aliases.js";
import type { Client } from "../../qdrant/client.js";
import {
  type Collection,
  deleteCollection,
  findCollection,
  listCollections,
} from "../../qdrant/collections.js";
import { isStaging } from "../../qdrant/generation.js";
import { leasesOn, releaseLease } from "../../qdrant/leases.js";
import { abortOverwrite } from "./abort.js";
import { type Job, parseJobName } from "./job.js";
import { aliasesOf, inspect, startedAt } from "./state.js";
import { deleteIfUnused, swap } from "./swap.js";

export interface Leftover {
  job: Job;
  state: "appending" | "overwriting" | "committing" | "aborted" | "replaced";
  /** The collection that the job made, or that it holds a lease on. */
  holder: string;
  idleMs: number;
  /** Says whether it is gone now. `minIdleMs` spares a job that may be alive. */
  remove(minIdleMs: number): Promise<boolean>;
}

/** Of every collection, or of one. */
export async function findLeftovers(client: Client, target?: string): Promise<Leftover[]> {
  const names = await listCollections(client);
  const aliases = await listAliases(client);
  const isWanted = (name: string) =>
    target === undefined ||
    [name, parseJobName(name)?.job.target, ...aliasesOf(aliases, name)].includes(target);

  const leftovers: Leftover[] = [];
  for (const name of names.filter(isWanted)) {
    const collection = await findCollection(client, name);
    if (!collection) continue;
    const own = isStaging(collection) ? await ofStaging(client, collection) : undefined;
    leftovers.push(...(own ? [own] : ofLeases(client, collection, aliasesOf(aliases, name))));
  }
  return leftovers;
}

/** Removes what certainly has no job behind it any more. */
export async function sweep(client: Client, target: string): Promise<void> {
  for (const { state, remove } of await findLeftovers(client, target)) {
    if (state === "aborted" || state === "replaced") await remove(0);
  }
}

/** Nothing for a collection that is in use as the result of its job. */
async function ofStaging(client: Client, collection: Collection): Promise<Leftover | undefined> {
  const { name } = collection;
  const { job, suffix } = parseJobName(name) as NonNullable<ReturnType<typeof parseJobName>>;
  const idleMs =
    Date.now() - Math.max(startedAt(collection), ...leasesOn(collection).map((lease) => lease.renewedAt));
  const leftover = (state: Leftover["state"], remove: Leftover["remove"]) => ({
    job,
    state,
    holder: name,
    idleMs,
    remove,
  });
  const view = await inspect(client, job);
  const { state, target } = view;

  async function abort(minIdleMs: number): Promise<boolean> {
    if (idleMs < minIdleMs && (state !== "aborted" || suffix)) return false;
    const aborting = abortOverwrite(client, job, { mayLeaveTombstone: minIdleMs > 0 && !suffix });
    // It may have begun to commit since it was looked at.
    const isAborted = await aborting.then(() => true, ignoring("FAILED_PRECONDITION"));
    if (isAborted && suffix) await deleteCollection(client, name);
    return isAborted ?? false;
  }
  if (suffix || state === "aborted") return leftover("aborted", abort);
  if (state === "committing") {
    // While the old collection is there, it may have taken rows since, which only its owner can give up.
    return leftover("committing", async () => !target && swap(client, job, view).then(() => true));
  }
  if (state !== "committed") return leftover("overwriting", abort);

  // Read after its state, so a collection without aliases has had the name and lost it.
  const aliases = await listAliases(client);
  const isReplaced = aliases.has(job.target) && ![...aliases.values()].includes(name);
  return isReplaced ? leftover("replaced", () => deleteIfUnused(client, name)) : undefined;
}

function ofLeases(client: Client, collection: Collection, aliases: string[]): Leftover[] {
  const { name } = collection;
  const target = (isStaging(collection) && aliases[0]) || name;
  return leasesOn(collection).map(({ jobId, renewedAt, isLive }) => {
    const idleMs = Date.now() - renewedAt;
    async function remove(minIdleMs: number): Promise<boolean> {
      if (isLive && idleMs < minIdleMs) return false;
      await releaseLease(client, name, jobId);
      return true;
    }
    return { job: { id: jobId, target, isShared: true }, state: "appending", holder: name, idleMs, remove };
  });
}
