/**
 * A lease says that a job is at work on a collection. One that pauses indexing also holds the setting to
 * go back to: it is written before the pause and removed after it, so no crash can lose that.
 * Metadata has no compare-and-swap, so whoever writes then looks again for what a rival did meanwhile.
 */
import { clone, create } from "@bufbuild/protobuf";
import {
  type CreateCollection,
  CreateCollectionSchema,
  OptimizersConfigDiffSchema,
} from "@qdrant/js-client-grpc";
import type { Client } from "./client.js";
import { type Collection, findCollection } from "./collections.js";
import { type Records, readRecord, readRecords, timeOf, writeRecords } from "./records.js";

const LEASE_MS = 5 * 60_000;
/** Only the first of a job's streams to find its lease this old renews it. */
const RENEW_AFTER_MS = LEASE_MS / 3;
/** Qdrant's, where a collection names none. */
const DEFAULT_THRESHOLD = 10_000;

export interface JobLease {
  jobId: string;
  renewedAt: number;
  isLive: boolean;
  /** Absent if the job does not pause indexing. */
  threshold: number | undefined;
}

export function leasesOn(collection: Collection | undefined): JobLease[] {
  return [...readRecords(collection, "lease")].map(([jobId, record]) => ({
    jobId,
    renewedAt: timeOf(record.expires_at) - LEASE_MS,
    isLive: timeOf(record.expires_at) > Date.now(),
    threshold: typeof record.indexing_threshold === "number" ? record.indexing_threshold : undefined,
  }));
}

export function leaseOf(collection: Collection | undefined, jobId: string): JobLease | undefined {
  return leasesOn(collection).find((lease) => lease.jobId === jobId);
}

/** The collection's own setting, whether or not a job has paused it. */
function unpausedThreshold(collection: Collection): number {
  return thresholdOf(collection) || (leasesOn(collection).find((lease) => lease.threshold)?.threshold ?? 0);
}

export function unpausedSettings(collection: Collection): CreateCollection {
  const settings = clone(CreateCollectionSchema, collection.settings);
  settings.optimizersConfig ??= create(OptimizersConfigDiffSchema);
  settings.optimizersConfig.indexingThreshold = BigInt(unpausedThreshold(collection));
  return settings;
}

/** Takes or renews the job's lease, and goes on renewing it until the returned function is called. */
export async function holdLease(
  client: Client,
  collection: Collection,
  jobId: string,
  pausesIndexing: boolean,
): Promise<() => Promise<void>> {
  if (!hasJustEnded(collection, jobId)) await renew(client, collection, jobId, pausesIndexing);
  let renewal = Promise.resolve();
  async function renewAgain(): Promise<void> {
    const current = await findCollection(client, collection.name);
    if (current && leaseOf(current, jobId)?.isLive) await renew(client, current, jobId, pausesIndexing);
  }
  // A failed renewal costs speed at worst, and the next may work.
  const timer = setInterval(() => {
    renewal = renewal.then(renewAgain).catch(() => {});
  }, RENEW_AFTER_MS / 2);
  return () => {
    clearInterval(timer);
    return renewal;
  };
}

/** Ends the job's lease. If no other job pauses the collection, indexing resumes. */
export async function releaseLease(client: Client, name: string, jobId: string): Promise<void> {
  const own = leaseOf(await findCollection(client, name), jobId);
  if (!own) return;
  // Expired before the others are looked at: of two jobs that end together, one then finds itself the last.
  const ended = { job_id: jobId, at: new Date().toISOString() };
  await writeRecords(client, name, { ...leaseRecord(jobId, 0, own.threshold), last_lease: ended });
  const collection = await findCollection(client, name);
  if (collection) await dropExpiredLeases(client, collection);
}

export async function dropExpiredLeases(client: Client, collection: Collection): Promise<void> {
  const expired = leasesOn(collection).filter(({ isLive }) => !isLive);
  if (expired.length === 0) return;
  const threshold = expired.find((lease) => lease.threshold)?.threshold;
  // A threshold that someone has set in the meantime stands.
  async function resumeIfLast(current: Collection | undefined): Promise<void> {
    if (!threshold || !current || thresholdOf(current) !== 0) return;
    const isStillPaused = leasesOn(current).some((lease) => lease.isLive && lease.threshold);
    if (!isStillPaused) await setThreshold(client, current.name, threshold);
  }
  await resumeIfLast(collection);
  await writeRecords(
    client,
    collection.name,
    Object.fromEntries(expired.map(({ jobId }) => [`lease:${jobId}`, null])),
  );
  // One of them may have been renewed, and have paused again, just before it was removed.
  await resumeIfLast(await findCollection(client, collection.name));
}

async function renew(client: Client, collection: Collection, jobId: string, pauses: boolean): Promise<void> {
  const { name } = collection;
  const own = leaseOf(collection, jobId);
  const threshold = pauses ? unpausedThreshold(collection) : own?.threshold;
  const lease = leaseRecord(jobId, Date.now() + LEASE_MS, threshold);
  if (!own || own.threshold !== threshold || Date.now() - own.renewedAt > RENEW_AFTER_MS) {
    // If the threshold was set during a pause, that is the one to go back to, whichever job ends last.
    const outdated = leasesOn(collection).filter(
      (other) => pauses && other.threshold && other.threshold !== threshold,
    );
    const updates = outdated.map((other) => leaseRecord(other.jobId, other.renewedAt + LEASE_MS, threshold));
    await writeRecords(client, name, Object.assign({}, ...updates, lease));
  }
  if (!pauses || thresholdOf(collection) === 0) return;
  await setThreshold(client, name, 0);
  // It may have been taken for expired and removed since it was written.
  if (!leaseOf(await findCollection(client, name), jobId)) await writeRecords(client, name, lease);
}

/** A task that starts after its job's end must not pause indexing with nobody left to resume it. */
function hasJustEnded(collection: Collection, jobId: string): boolean {
  const last = readRecord(collection, "last_lease");
  return last?.job_id === jobId && Date.now() - timeOf(last.at) < LEASE_MS;
}

function leaseRecord(jobId: string, expiresAt: number, threshold: number | undefined): Records {
  return {
    [`lease:${jobId}`]: { expires_at: new Date(expiresAt).toISOString(), indexing_threshold: threshold },
  };
}

function thresholdOf({ settings }: Collection): number {
  return Number(settings.optimizersConfig?.indexingThreshold ?? DEFAULT_THRESHOLD);
}

async function setThreshold(client: Client, collectionName: string, threshold: number): Promise<void> {
  const optimizersConfig = { indexingThreshold: BigInt(threshold) };
  await client.ask("Collections/Update", { collectionName, optimizersConfig });
}
