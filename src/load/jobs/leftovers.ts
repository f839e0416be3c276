/** Finds what jobs hold in Qdrant: versions that are staged or kept, and what stays if a job dies. */
import { hasCode, ignoring } from "../../common/errors.js";
import { listAliases } from "../../qdrant/aliases.js";
import type { Client } from "../../qdrant/client.js";
import {
  type Collection,
  deleteCollection,
  findCollection,
  listCollections,
} from "../../qdrant/collections.js";
import { generationOf, isStaging } from "../../qdrant/generation.js";
import { leasesOn, releaseLease } from "../../qdrant/leases.js";
import { abortOverwrite } from "../replace/abort.js";
import { keptVersions } from "../replace/kept.js";
import { recordedSpec } from "../replace/spec.js";
import { aliasesOf, inspect, type JobView, lastActiveAt, remembers } from "../replace/state.js";
import { canFinish, deleteIfUnused, isInUse, swap } from "../replace/swap.js";
import { abortSync, retireLedger } from "../sync/abort.js";
import { hasFailed, isLedger, isOfDryRun } from "../sync/ledger.js";
import { type JobRef, parseJobName } from "./names.js";

export interface Leftover {
  job: JobRef;
  state:
    | "appending"
    | "syncing"
    | "failed"
    | "overwriting"
    | "staged"
    | "committing"
    | "kept"
    | "aborted"
    | "replaced";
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
  const targets =
    target === undefined
      ? [...aliases.keys()].flatMap((alias) => parseJobName(alias)?.job.target ?? [])
      : [target];
  for (const { job, collection: holder } of [...new Set(targets)].flatMap((each) =>
    keptVersions(aliases, each),
  )) {
    const version = await findCollection(client, holder, { withShardKeys: false });
    const idleMs = version && isStaging(version) ? Date.now() - lastActiveAt(version) : 0;
    if (version) leftovers.push({ job, state: "kept", holder, idleMs, remove: async () => false });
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
  const isTombstone = suffix !== undefined;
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
    if (idleMs < minIdleMs && (state !== "aborted" || isTombstone)) return false;
    const aborting = abortOverwrite(client, job, { mayLeaveTombstone: minIdleMs > 0 && !isTombstone });
    // It may have begun to commit since it was looked at.
    const isAborted = await aborting.then(() => true, ignoring("FAILED_PRECONDITION"));
    if (isAborted && isTombstone) await deleteCollection(client, name);
    return isAborted ?? false;
  }
  if (isTombstone || state === "aborted") return leftover("aborted", abort);
  if (state === "staged") return leftover("staged", async () => false);
  if (state === "committing") {
    // If the old collection still exists, it may have newer rows, so only the user may finish the swap.
    return leftover(
      "committing",
      async () => !target && canFinish(view.aliases, job) && swap(client, job, view).then(() => true),
    );
  }
  if (state !== "committed") return leftover("overwriting", abort);

  // The job was committed before this read, so its collection had the name by then.
  const isReplaced = !isInUse(await listAliases(client), name) && isSuperseded(job, view, collection);
  return isReplaced ? leftover("replaced", () => deleteIfUnused(client, name)) : undefined;
}

/** A version that the name has left is not enough, since the user may have moved the alias. */
function isSuperseded(job: JobRef, { has, target }: JobView, version: Collection): boolean {
  // Earlier releases set no mark, but their next version remembers the job.
  return (
    has("replaced") ||
    (!recordedSpec(version) &&
      target !== undefined &&
      generationOf(target) !== job.id &&
      remembers(target, job))
  );
}

function ofLedger(client: Client, collection: Collection): Leftover | undefined {
  const job = isLedger(collection) ? parseJobName(collection.name)?.job : undefined;
  if (!job) return undefined;
  const idleMs = Date.now() - lastActiveAt(collection);
  const remove = async (minIdleMs: number) => {
    if (hasFailed(collection)) return retireLedger(client, job, collection);
    if (idleMs < minIdleMs) return false;
    // A job that was committed cannot be aborted, but its gateway may have died before it deleted the ledger.
    await abortSync(client, job, isOfDryRun(collection)).catch(async (error) => {
      if (!hasCode(error, "FAILED_PRECONDITION")) throw error;
      await retireLedger(client, job, collection);
    });
    return true;
  };
  return {
    job,
    state: hasFailed(collection) ? "failed" : "syncing",
    holder: collection.name,
    idleMs,
    remove,
  };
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
