/**
 * A write whose reply was lost may still reach Qdrant after its retry, and undo a later row with the same id.
 * Qdrant cannot be told to refuse it, so rows with those ids are delayed for a while. Other rows are not.
 */
import { setTimeout as sleep } from "node:timers/promises";
import { type Id, readEncodedIds } from "../../points/decode/point.js";
import type { EncodedPoints } from "../../points/encode/encoded-points.js";

/** No working proxy holds a request for longer than this after its client has disconnected. */
const MAX_HOLD_MS = 10_000;

export class LostWrites {
  #lost: { ids: Set<Id>; until: number }[] = [];
  readonly #holdMs: number;

  constructor(timeoutMs: number) {
    this.#holdMs = Math.min(2 * timeoutMs, MAX_HOLD_MS);
  }

  add(points: EncodedPoints[]): void {
    this.#lost.push({ ids: new Set(readEncodedIds(points)), until: performance.now() + this.#holdMs });
  }

  /** Waits while a lost write could undo these points. It decodes them only if a write was lost recently. */
  async waitIfAffected(points: EncodedPoints[], signal: AbortSignal): Promise<void> {
    this.#lost = this.#lost.filter(({ until }) => until > performance.now());
    if (this.#lost.length === 0) return;
    const ids = readEncodedIds(points);
    const until = this.#lost.findLast((lost) => ids.some((id) => lost.ids.has(id)))?.until;
    if (until !== undefined) await sleep(until - performance.now(), undefined, { signal });
  }
}
