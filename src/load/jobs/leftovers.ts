/** Finds the staging collections, ledgers and leases of jobs. They stay in Qdrant if a job dies. */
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
import { abortSync } from "../sync/commit.js";
import { isLedger, isOfDryRun } from "../sync/ledger.js";
import { abortOverwrite } from "./abort.js";
import { type Job, parseJobName } from "./job.js";
import { aliasesOf, inspect, lastActiveAt } from "./state.js";
import { deleteIfUnused, swap } from "./swap.js";

export interface Leftover {
  job: Job;
  state: "appending" | "syncing" | "overwriting" | "committing" | "aborted" | "replaced";
  /** The collection that the job made, or that it holds a lease on. */
  holder: string;
  idleMs: number;
  /** Returns whether it was removed. A job that was active within `minIdleMs` is left alone. */
  remove(minIdleMs: number): Promise<boolean>;
}

/** Without `target`, it looks at every collection. */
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
    const own = isStaging(collection) ? await ofStaging(client, collection) : ofLedger(client, collection);
    leftovers.push(...(own ? [own] : ofLeases(client, collection, aliasesOf(aliases, name))));
  }
  return leftovers;
}

/** Removes the leftovers of jobs that have certainly ended. */
export async function sweep(client: Client, target: string): Promise<void> {
  for (const { state, remove } of await findLeftovers(client, target)) {
    if (state === "aborted" || state === "replaced") await remove(0);
  }
}

/** Returns undefined for a staging collection that was committed and is still in use. */
async function ofStaging(client: Client, collection: Collection): Promise<Leftover | undefined> {
  const { name } = collection;
  const { job, suffix } = parseJobName(name) as NonNullable<ReturnType<typeof parseJobName>>;
  const idleMs = Date.now() - lastActiveAt(collection);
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
    // If the old collection still exists, it may have newer rows, so only the user may finish the swap.
    return leftover("committing", async () => !target && swap(client, job, view).then(() => true));
  }
  if (state !== "committed") return leftover("overwriting", abort);

  // The job was committed before this read, so if no alias points here, a later overwrite has replaced it.
  const aliases = await listAliases(client);
  const isReplaced = aliases.has(job.target) && ![...aliases.values()].includes(name);
  return isReplaced ? leftover("replaced", () => deleteIfUnused(client, name)) : undefined;
}

function ofLedger(client: Client, collection: Collection): Leftover | undefined {
  const job = isLedger(collection) ? parseJobName(collection.name)?.job : undefined;
  if (!job) return undefined;
  const idleMs = Date.now() - lastActiveAt(collection);
  const remove = async (minIdleMs: number) => {
    if (idleMs < minIdleMs) return false;
    // A job that was committed cannot be aborted, but its gateway may have died before it deleted the ledger.
    await abortSync(client, job, isOfDryRun(collection)).catch(ignoring("FAILED_PRECONDITION"));
    await deleteCollection(client, collection.name);
    return true;
  };
  return { job, state: "syncing", holder: collection.name, idleMs, remove };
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
