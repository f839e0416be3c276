/**
 * A lease says that a job is at work on a collection. One that pauses indexing also holds the setting to
 * go back to: it is written before the pause and removed after it, so no crash or race can lose that.
 */
import type { Client } from "../../qdrant/client.js";
import { type Collection, findCollection } from "../../qdrant/collections.js";
import { readRecords, timeOf, writeRecords } from "./records.js";

const LEASE_MS = 5 * 60_000;
/** Only the first of a job's streams to find its lease this old renews it. */
const RENEW_AFTER_MS = LEASE_MS / 3;
/** Qdrant's, where a collection names none. */
const DEFAULT_THRESHOLD = 10_000;

export interface Lease {
  jobId: string;
  renewedAt: number;
  isLive: boolean;
  /** Absent if the job does not pause indexing. */
  threshold: number | undefined;
}

export function leasesOn(collection: Collection | undefined): Lease[] {
  return [...readRecords(collection, "lease")].map(([jobId, record]) => ({
    jobId,
    renewedAt: timeOf(record.expires_at) - LEASE_MS,
    isLive: timeOf(record.expires_at) > Date.now(),
    threshold: typeof record.indexing_threshold === "number" ? record.indexing_threshold : undefined,
  }));
}

/** The collection's own setting, whether or not a job has paused it. */
export function unpausedThreshold(collection: Collection): number {
  return thresholdOf(collection) || (leasesOn(collection).find((lease) => lease.threshold)?.threshold ?? 0);
}

/** Takes or renews the job's lease, and goes on renewing it until the returned function is called. */
export async function holdLease(
  client: Client,
  collection: Collection,
  jobId: string,
  pausesIndexing: boolean,
): Promise<() => Promise<void>> {
  await renew(client, collection, jobId, pausesIndexing);
  let renewal = Promise.resolve();
  async function renewAgain(): Promise<void> {
    const current = await findCollection(client, collection.name);
    if (current) await renew(client, current, jobId, pausesIndexing);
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
  const own = leasesOn(await findCollection(client, name)).find((lease) => lease.jobId === jobId);
  if (!own) return;
  // Expired before the others are looked at: of two jobs that end together, one then finds itself the last.
  await writeLease(client, name, jobId, 0, own.threshold);
  const collection = await findCollection(client, name);
  if (collection) await dropExpiredLeases(client, collection);
}

export async function dropExpiredLeases(client: Client, collection: Collection): Promise<void> {
  const leases = leasesOn(collection);
  const expired = leases.filter(({ isLive }) => !isLive);
  if (expired.length === 0) return;
  const isStillPaused = leases.some(({ isLive, threshold }) => isLive && threshold);
  // A threshold that someone has set in the meantime stands.
  if (!isStillPaused && thresholdOf(collection) !== unpausedThreshold(collection)) {
    await setThreshold(client, collection.name, unpausedThreshold(collection));
  }
  await writeRecords(
    client,
    collection.name,
    Object.fromEntries(expired.map(({ jobId }) => [`lease:${jobId}`, null])),
  );
}

async function renew(client: Client, collection: Collection, jobId: string, pauses: boolean): Promise<void> {
  const own = leasesOn(collection).find((lease) => lease.jobId === jobId);
  const threshold = pauses ? unpausedThreshold(collection) : own?.threshold;
  if (!own || own.threshold !== threshold || Date.now() - own.renewedAt > RENEW_AFTER_MS) {
    await writeLease(client, collection.name, jobId, Date.now() + LEASE_MS, threshold);
  }
  if (pauses && thresholdOf(collection) !== 0) await setThreshold(client, collection.name, 0);
}

function writeLease(
  client: Client,
  name: string,
  jobId: string,
  expiresAt: number,
  threshold: number | undefined,
) {
  const lease = { expires_at: new Date(expiresAt).toISOString(), indexing_threshold: threshold };
  return writeRecords(client, name, { [`lease:${jobId}`]: lease });
}

function thresholdOf({ settings }: Collection): number {
  return Number(settings.optimizersConfig?.indexingThreshold ?? DEFAULT_THRESHOLD);
}

async function setThreshold(client: Client, collectionName: string, threshold: number): Promise<void> {
  const optimizersConfig = { indexingThreshold: BigInt(threshold) };
  await client.ask("Collections/Update", { collectionName, optimizersConfig });
}
