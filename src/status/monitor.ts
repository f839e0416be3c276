/** Tracks running and recent streams. It polls their progress, so the hot path need not report any. */
import { performance } from "node:perf_hooks";
import type { Changes, Party, StreamView } from "./snapshot.js";

const SAMPLE_MS = 100;
const SECONDS_KEPT = 300;
const STREAMS_KEPT = 50;
const REJECTS_KEPT = 5;
/** The weight of older samples is multiplied by this on each sample, so the last few seconds dominate. */
const DECAY = 0.97;
/** Above this event loop utilization, a wait for the client is blamed on the busy gateway instead. */
const BUSY_UTILIZATION = 0.9;

export interface Progress {
  rowsReceived: number;
  /** Written to Qdrant, or read from it. */
  rows: number;
  rowsRejected: number;
  rejects: StreamView["rejects"];
  changes?: Changes;
  retries: number;
  /** A wait for "memory" is attributed to Qdrant if any stream is waiting for Qdrant, else to the gateway. */
  waitingOn: Party | "memory";
}

export type Identity = Pick<StreamView, "collection" | "kind" | "caller"> & { owner: string | undefined };

interface Entry {
  identity: Identity;
  startedAt: number;
  progress(): Progress;
  /** The progress that has already been added to the totals. */
  counted: Pick<Progress, "rowsReceived" | "rows" | "rowsRejected" | "changes">;
  recentWaits: Record<Party, number>;
  totalWaits: Record<Party, number>;
}

export class Monitor {
  isDraining = false;
  readonly totals = { received: 0, written: 0, read: 0, rejected: 0, succeeded: 0, failed: 0 };
  readonly changes: Changes = { added: 0, changed: 0, unchanged: 0, deleted: 0 };
  readonly secondsWaited = byParty();
  readonly #running = new Map<number, Entry>();
  readonly #recent: { owner: string | undefined; view: StreamView }[] = [];
  readonly #rowsBySecond = new Map<number, number>();
  #lastId = 0;
  #timer: NodeJS.Timeout | undefined;
  #loopUse = performance.eventLoopUtilization();

  get runningCount(): number {
    return this.#running.size;
  }

  /** Call `end` once, with the error if it failed. */
  track(identity: Identity, progress: () => Progress): { id: number; end(error?: string): void } {
    const id = ++this.#lastId;
    const counted = { rowsReceived: 0, rows: 0, rowsRejected: 0 };
    const entry = {
      identity,
      progress,
      counted,
      startedAt: Date.now(),
      recentWaits: byParty(),
      totalWaits: byParty(),
    };
    this.#running.set(id, entry);
    this.#timer ??= setInterval(() => this.#sample(), SAMPLE_MS).unref();
    return { id, end: (error) => this.#end(id, entry, error) };
  }

  /** Returns the running streams, then the finished ones from newest to oldest. */
  streams(isShown: (owner: string | undefined) => boolean): StreamView[] {
    const running = [...this.#running].map(([id, entry]) => ({
      ...entry.identity,
      view: toView(id, entry, entry.recentWaits),
    }));
    return [...running, ...this.#recent].filter(({ owner }) => isShown(owner)).map(({ view }) => view);
  }

  /** Oldest first, without the current, incomplete second. */
  rowsPerSecond(): number[] {
    const first = currentSecond() - SECONDS_KEPT;
    return Array.from({ length: SECONDS_KEPT }, (_, offset) => this.#rowsBySecond.get(first + offset) ?? 0);
  }

  #end(id: number, entry: Entry, error: string | undefined): void {
    this.#count(entry, entry.progress());
    const state = error === undefined ? "succeeded" : "failed";
    this.totals[state]++;
    this.#running.delete(id);
    this.#recent.unshift({
      owner: entry.identity.owner,
      view: { ...toView(id, entry, entry.totalWaits), state, error },
    });
    this.#recent.splice(STREAMS_KEPT);
    if (this.#running.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #sample(): void {
    const isBusy = performance.eventLoopUtilization(this.#loopUse).utilization > BUSY_UTILIZATION;
    this.#loopUse = performance.eventLoopUtilization();
    const samples = [...this.#running.values()].map((entry) => ({ entry, progress: entry.progress() }));
    const memoryIsHeldBy = samples.some(({ progress }) => progress.waitingOn === "qdrant")
      ? "qdrant"
      : "gateway";

    for (const { entry, progress } of samples) {
      this.#count(entry, progress);
      const { waitingOn } = progress;
      const party =
        waitingOn === "memory" ? memoryIsHeldBy : waitingOn === "client" && isBusy ? "gateway" : waitingOn;
      for (const each of Object.keys(entry.recentWaits) as Party[]) entry.recentWaits[each] *= DECAY;
      entry.recentWaits[party]++;
      entry.totalWaits[party]++;
      this.secondsWaited[party] += SAMPLE_MS / 1000;
    }
  }

  #count(entry: Entry, progress: Progress): void {
    const { counted, identity } = entry;
    const rows = progress.rows - counted.rows;
    this.totals[identity.kind === "read" ? "read" : "written"] += rows;
    this.totals.received += progress.rowsReceived - counted.rowsReceived;
    this.totals.rejected += progress.rowsRejected - counted.rowsRejected;
    // A dry run only says what would change.
    for (const kind of identity.kind === "check" ? [] : (Object.keys(this.changes) as (keyof Changes)[]))
      this.changes[kind] += (progress.changes?.[kind] ?? 0) - (counted.changes?.[kind] ?? 0);
    entry.counted = progress;

    const second = currentSecond();
    this.#rowsBySecond.set(second, (this.#rowsBySecond.get(second) ?? 0) + rows);
    for (const earlier of this.#rowsBySecond.keys()) {
      if (earlier >= second - SECONDS_KEPT) break;
      this.#rowsBySecond.delete(earlier);
    }
  }
}

function toView(
  id: number,
  { identity, startedAt, progress }: Entry,
  waited: Record<Party, number>,
): StreamView {
  const { collection, kind, caller } = identity;
  const { rows, rowsRejected, rejects, changes, retries } = progress();
  const sum = waited.client + waited.gateway + waited.qdrant || 1;
  return {
    ...{ id, collection, kind, caller, startedAt, rows, rowsRejected, changes, retries },
    state: "running",
    error: undefined,
    seconds: (Date.now() - startedAt) / 1000,
    rejects: rejects.slice(0, REJECTS_KEPT),
    waiting: { client: waited.client / sum, gateway: waited.gateway / sum, qdrant: waited.qdrant / sum },
  };
}

function byParty(): Record<Party, number> {
  return { client: 0, gateway: 0, qdrant: 0 };
}

function currentSecond(): number {
  return Math.floor(Date.now() / 1000);
}
