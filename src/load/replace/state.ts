/**
 * An overwrite's state is kept in Qdrant. Streams write through the alias `<staging>.open`. Commit and abort
 * each rename that alias, which only one of them can do, and after which every late write fails.
 *
 *   open ─▶ (staged) ─▶ committing ─▶ live ─▶ (kept-N) ─▶ replaced ─▶ deleted
 *     │        │            ⇅
 *     │        │         stalled
 *     │        └────────────┴─▶ discarded ─▶ deleted
 *     └─▶ aborted ─▶ deleted
 *
 * A collection is deleted only once it has the mark `aborted`, `discarded` or `replaced`.
 */
import { failedPrecondition } from "../../common/errors.js";
import { quote } from "../../common/wording.js";
import { type Aliases, listAliases } from "../../qdrant/aliases.js";
import type { Client } from "../../qdrant/client.js";
import { type Collection, findCollection, findKnownCollection } from "../../qdrant/collections.js";
import { isStaging } from "../../qdrant/generation.js";
import { readUntil, readWhileLagging } from "../../qdrant/lag.js";
import { leasesOn } from "../../qdrant/leases.js";
import { type Records, readRecord, readRecords, timeOf, writeRecords } from "../../qdrant/records.js";
import { USUAL_LAG_MS } from "../../qdrant/retry.js";
import { type JobRef, type Mark, markName, parseJobName, stagingName, tombstoneName } from "../jobs/names.js";

export type State =
  "new" | "preparing" | "open" | "staged" | "committing" | "stalled" | "committed" | "aborted";

/** Recorded in the target's metadata, so that it outlives the job's staging collection. */
type Outcome = "begun" | "committed" | "aborted";

/** How many outcomes a new collection copies from the one that it replaces. */
const OUTCOMES_KEPT = 10;
const NOTE_ACTIVITY_MS = 60_000;

export interface JobView {
  state: State;
  target: Collection | undefined;
  staging: Collection | undefined;
  aliases: Aliases;
  has(mark: Mark): boolean;
  /** The replies contradict each other, so one of them is outdated. */
  isTorn: boolean;
}

/**
 * Reads a job's state. Each reply may come from a node that lags, so after making a change, pass `showsChange`:
 * a test that holds only once that change, or a later one, is visible.
 */
export async function inspect(
  client: Client,
  job: JobRef,
  showsChange?: (view: JobView) => boolean,
): Promise<JobView> {
  const look = () =>
    readWhileLagging(
      () => readView(client, job),
      ({ isTorn }) => !isTorn,
      USUAL_LAG_MS,
    );
  return showsChange ? readUntil(look, showsChange) : look();
}

export function hasEnded({ state }: JobView): boolean {
  return ["staged", "committing", "stalled", "committed", "aborted"].includes(state);
}

async function readView(client: Client, job: JobRef): Promise<JobView> {
  // A job first creates its staging collection, then marks it, and last changes the target. Reading them in the
  // reverse order never shows a later step without an earlier one.
  const target = await findCollection(client, job.target);
  const tombstone = job.isShared ? await findCollection(client, tombstoneName(job)) : undefined;
  const aliases = await listAliases(client);
  const staging = await findCollection(client, stagingName(job));
  if (staging && !isStaging(staging)) {
    throw failedPrecondition(
      `The collection ${quote(staging.name)} is not one of this job's making. Use another job_id.`,
    );
  }

  const has = (mark: Mark) => aliases.get(markName(job, mark)) === staging?.name && staging !== undefined;
  // Its staging collection may have been committed, and replaced in turn, since the target was read.
  const successor = !staging && remembers(target, job) ? await findCollection(client, job.target) : undefined;
  const outcomes = [staging, target, successor, tombstone].map(
    (each) => readRecord(each, `job:${job.id}`)?.state,
  );
  function stateOf(): State {
    if (has("committing")) return "committing";
    if (aliases.get(job.target) === stagingName(job)) return "committed";
    if (has("staged")) return "staged";
    // A commit records its outcome just before its swap, so these marks must be looked at first.
    if (has("stalled")) return "stalled";
    if (has("discarded")) return "aborted";
    const hasLeft = marksOf(aliases, stagingName(job)).some((mark) => /^(kept|replaced)/.test(mark));
    if (outcomes.includes("committed") || hasLeft) return "committed";
    if (has("aborted") || outcomes.includes("aborted")) return "aborted";
    if (staging) return has("open") ? "open" : "preparing";
    // The rows of a job that had begun are gone. Starting it again would commit only the remaining streams.
    return outcomes.includes("begun") ? "aborted" : "new";
  }
  const isOnlyBegun =
    outcomes.includes("begun") && !outcomes.includes("committed") && !outcomes.includes("aborted");
  const lacksStaging = !staging && (isOnlyBegun || [...aliases.values()].includes(stagingName(job)));
  const state = stateOf();
  // The outcome is recorded after the mark `open` has gone, but before the swap.
  const hasOutdatedAliases =
    state === "committed" && has("open") && aliases.get(job.target) !== stagingName(job);
  return { state, target, staging, aliases, has, isTorn: lacksStaging || hasOutdatedAliases };
}

export function stagingRecord(job: JobRef, details: object = {}): Records {
  return {
    staging: { job_id: job.id, target: job.target, started_at: new Date().toISOString(), ...details },
  };
}

/** Call it during work that can take hours, so that a clean-up does not take the job for dead. */
export async function noteActivity(client: Client, job: JobRef): Promise<void> {
  const staging = await findKnownCollection(client, stagingName(job), { withShardKeys: false });
  if (!staging || Date.now() - lastActiveAt(staging) <= NOTE_ACTIVITY_MS) return;
  const record = { ...readRecord(staging, "staging"), active_at: new Date().toISOString() };
  await writeRecords(client, staging.name, { staging: record });
}

/** When the job that made this staging collection or ledger last showed a sign of life. */
export function lastActiveAt(collection: Collection): number {
  const record = readRecord(collection, "staging") ?? readRecord(collection, "ledger");
  const renewals = leasesOn(collection).map(({ renewedAt }) => renewedAt);
  return Math.max(timeOf(record?.started_at), timeOf(record?.active_at), ...renewals);
}

export function outcomeRecord(job: JobRef, state: Outcome): Records {
  return { [`job:${job.id}`]: { state, at: new Date().toISOString() } };
}

export function recentOutcomes(collection: Collection | undefined): Records {
  const newestFirst = [...readRecords(collection, "job")].sort(([, a], [, b]) => timeOf(b.at) - timeOf(a.at));
  return Object.fromEntries(newestFirst.slice(0, OUTCOMES_KEPT).map(([id, record]) => [`job:${id}`, record]));
}

export function remembers(collection: Collection | undefined, job: JobRef): boolean {
  return readRecord(collection, `job:${job.id}`) !== undefined;
}

export function wasRolledBack(version: Collection | undefined): boolean {
  return readRecord(version, "published")?.was_rolled_back === true;
}

export function rolledBackRecord(version: Collection): Records {
  return { published: { ...readRecord(version, "published"), was_rolled_back: true } };
}

/** When the version first got the name, in milliseconds since 1970. It is 0 for one that no overwrite has published. */
export function firstPublishedAt(version: Collection | undefined): number {
  return timeOf(readRecord(version, "published")?.at);
}

export function publishedRecord(version: Collection | undefined): Records {
  return wasRolledBack(version) ? {} : { published: { at: new Date().toISOString() } };
}

export function marksOf(aliases: Aliases, collection: string): string[] {
  return [...aliases].flatMap(([alias, name]) => (name === collection && parseJobName(alias)?.suffix) || []);
}

/** A collection's aliases, without those that show a job's state. */
export function aliasesOf(aliases: Aliases, collection: string): string[] {
  return [...aliases].flatMap(([alias, name]) =>
    name === collection && !parseJobName(alias)?.suffix ? [alias] : [],
  );
}
