/** Gathers the unconfirmed points of a collection as sorted lists, which a commit can merge with its scope. */
import { ignoring } from "../../common/errors.js";
import type { Collection } from "../../qdrant/collections.js";
import { readWhileLagging } from "../../qdrant/lag.js";
import { timeOf } from "../../qdrant/records.js";
import { USUAL_LAG_MS } from "../../qdrant/retry.js";
import type { Commit } from "./commit.js";
import { IdListWriter, keyFromText, type Run } from "./id-lists.js";
import { findLedger, hasFailed } from "./ledger.js";
import {
  additionsInLedger,
  attemptsOn,
  idsIn,
  type JournalEntry,
  type UnfinishedSync,
  withCurrentMetadata,
} from "./unconfirmed.js";

export interface SortedUnfinishedSync extends UnfinishedSync {
  added: Run[];
  moved: Run[];
  edited: { keys: string[]; runs: Run[] }[];
  scope: string;
  lastAddedAt: number;
  /** Absent if it has none, or if that is gone. */
  ledger?: { name: string; hasFailed: boolean; entryIds: string[] };
}

export interface Attempts {
  /** With the metadata that the attempts were read from. */
  target: Collection;
  attempts: SortedUnfinishedSync[];
}

/** It includes the committing job's own attempt. */
export async function gatherAttempts(commit: Commit, seen: Collection): Promise<Attempts> {
  const { client, options, ref } = commit;
  async function gather(): Promise<Attempts> {
    const isKnown = attemptsOn(seen).every(({ jobId }) => commit.journal && jobId === ref.id);
    const target = isKnown || options.dry_run ? seen : await withCurrentMetadata(client, seen);
    const attempts: SortedUnfinishedSync[] = [];
    for (const attempt of withOwn(commit, attemptsOn(target)))
      attempts.push(await loadAsSortedRuns(commit, attempt));
    return { target, attempts };
  }
  // An abort may have moved additions from a ledger to the metadata, between the reads of the two.
  const gathered = await gather().catch(ignoring("NOT_FOUND"));
  const isWhole = gathered?.attempts.every(({ ledgerTarget, ledger }) => !ledgerTarget || ledger);
  return gathered && isWhole ? gathered : gather();
}

/** A job of a single stream knows its own additions, even if it could not record them. */
function withOwn({ journal, ref }: Commit, attempts: UnfinishedSync[]): UnfinishedSync[] {
  if (!journal || (journal.additions.size === 0 && !journal.usesLedger)) return attempts;
  const isRewritten = attempts.some(({ jobId, isRewritten }) => jobId === ref.id && isRewritten);
  const ledgerTarget = journal.usesLedger ? ref.target : undefined;
  const own = { jobId: ref.id, additions: journal.additions, ledgerTarget, isRewritten };
  return [...attempts.filter(({ jobId }) => jobId !== ref.id), own];
}

async function loadAsSortedRuns(commit: Commit, attempt: UnfinishedSync): Promise<SortedUnfinishedSync> {
  const [added, moved] = [new IdListWriter(commit.ledger), new IdListWriter(commit.ledger)];
  const edited = new Map<string, IdListWriter>();
  let [lastAddedAt, scope] = [0, ""];
  async function take(addition: JournalEntry): Promise<void> {
    lastAddedAt = Math.max(lastAddedAt, timeOf(addition.at));
    await added.add(keyFromText(addition.key), idsIn(addition.added));
    await moved.add(keyFromText(addition.key), idsIn(addition.moved));
    scope = addition.scope;
    // In the job's own scope, `moved` says all that matters.
    for (const { keys, ids } of attempt.jobId === commit.ref.id ? [] : addition.edited) {
      const label = JSON.stringify(keys);
      const list = edited.get(label) ?? new IdListWriter(commit.ledger);
      edited.set(label, list);
      await list.add(keyFromText(addition.key), idsIn(ids));
    }
  }
  for (const addition of attempt.additions.values()) await take(addition);

  const { jobId: id, ledgerTarget: target } = attempt;
  const find = () => findLedger(commit.client, { id, target: target as string, isShared: true });
  const collection = target === undefined ? undefined : await readWhileLagging(find, Boolean, USUAL_LAG_MS);
  const entryIds: string[] = [];
  for await (const [id, addition] of collection ? additionsInLedger(commit.client, collection) : []) {
    entryIds.push(String(id));
    await take(addition);
  }
  const ledger = collection && { name: collection.name, hasFailed: hasFailed(collection), entryIds };
  const sorted: SortedUnfinishedSync = {
    ...attempt,
    added: await added.finish(),
    moved: await moved.finish(),
    edited: [],
    scope,
    lastAddedAt,
    ledger,
  };
  for (const [label, list] of edited)
    sorted.edited.push({ keys: JSON.parse(label), runs: await list.finish() });
  return sorted;
}
