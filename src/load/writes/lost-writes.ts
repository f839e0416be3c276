/**
 * A write whose reply was lost may still reach Qdrant after its retry has, and undo a later row of the same
 * id. Qdrant cannot be told to refuse it, so such rows are held back for a while. Other rows go on.
 */
import { setTimeout as sleep } from "node:timers/promises";
import type { Id } from "../../points/decode/point.js";
import type { EncodedPoints } from "../../points/encode/encoded-points.js";
import { readEach } from "./write.js";

/** A proxy that holds a request for longer than this, after its client has gone, is broken. */
const MAX_HOLD_MS = 10_000;

export class LostWrites {
  #lost: { ids: Set<Id>; until: number }[] = [];
  readonly #holdMs: number;

  constructor(timeoutMs: number) {
    this.#holdMs = Math.min(2 * timeoutMs, MAX_HOLD_MS);
  }

  add(points: EncodedPoints[]): void {
    this.#lost.push({ ids: new Set(idsOf(points)), until: performance.now() + this.#holdMs });
  }

  /** Returns at once, without a look at the points, unless a write has been lost lately. */
  async holdBack(points: EncodedPoints[], signal: AbortSignal): Promise<void> {
    this.#lost = this.#lost.filter(({ until }) => until > performance.now());
    if (this.#lost.length === 0) return;
    const ids = idsOf(points);
    const until = this.#lost.findLast((lost) => ids.some((id) => lost.ids.has(id)))?.until;
    if (until !== undefined) await sleep(until - performance.now(), undefined, { signal });
  }
}

function idsOf(points: EncodedPoints[]): Id[] {
  return readEach(points).map(({ point }) => point.id);
}
