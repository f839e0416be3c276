import { type EncodedPoints, pointEnd, splitPoints } from "../points/encode/encoded-points.js";
import type { LaneAddress, PointGroup } from "../points/encode/groups.js";

export interface RequestLimits {
  points: number;
  bytes: number;
}

/** Points in a borrowed buffer. */
export interface QueuedPoints extends PointGroup {
  /** Says that so many of the points are needed no more, and whether their memory may be written over. */
  done(count: number, reuse: boolean): void;
}

/** Sends one request, and says whether its memory may be written over. It never rejects. */
export type Send = (address: LaneAddress, points: EncodedPoints[]) => Promise<boolean>;

/** How long a request that is not full waits for more points. */
const LINGER_MS = 250;
/** Enough to have the next request ready the moment that one is answered. */
const REQUESTS_AHEAD = 2;

/** A queue with one request in flight, so that the points which share a lane keep their order. */
export class Lane {
  #queue: QueuedPoints[] = [];
  readonly #queued = { points: 0, bytes: 0 };
  #inFlight: Promise<void> | undefined;
  #isFlushing = false;
  #linger: NodeJS.Timeout | undefined;

  constructor(
    private readonly limits: RequestLimits,
    private readonly send: Send,
  ) {}

  push(queued: QueuedPoints): void {
    this.#queue.push(queued);
    this.#queued.points += queued.rows.length;
    this.#queued.bytes += queued.bytes.length;
    this.#sendIfDue();
  }

  /** Sends what is queued without waiting for requests to fill. */
  flush(): void {
    this.#isFlushing = true;
    this.#sendIfDue();
  }

  /** Drops what is queued. The request in flight runs on. */
  discard(): void {
    for (const queued of this.#queue.splice(0)) queued.done(queued.rows.length, true);
    Object.assign(this.#queued, { points: 0, bytes: 0 });
    clearTimeout(this.#linger);
  }

  async hasRoom(): Promise<void> {
    while (this.#inFlight && this.#queuedRequests() >= REQUESTS_AHEAD) await this.#inFlight;
  }

  async drain(): Promise<void> {
    this.flush();
    while (this.#inFlight) await this.#inFlight;
  }

  #queuedRequests(): number {
    return Math.max(this.#queued.points / this.limits.points, this.#queued.bytes / this.limits.bytes);
  }

  #sendIfDue(): void {
    if (this.#queue.length === 0) this.#isFlushing = false;
    if (this.#inFlight || this.#queue.length === 0) return;
    if (!this.#isFlushing && this.#queuedRequests() < 1) {
      this.#linger ??= setTimeout(() => this.flush(), LINGER_MS);
      return;
    }
    clearTimeout(this.#linger);
    this.#linger = undefined;

    const request = this.#takeRequest();
    this.#inFlight = this.send(request[0] as QueuedPoints, request).then((reuse) => {
      for (const queued of request) queued.done(queued.rows.length, reuse);
      this.#inFlight = undefined;
      this.#sendIfDue();
    });
  }

  /** A request has one address: that of the points that have waited longest. */
  #takeRequest(): QueuedPoints[] {
    const { key, shard } = this.#queue[0] as QueuedPoints;
    const request: QueuedPoints[] = [];
    const room = { ...this.limits };
    this.#queue = this.#queue.flatMap((queued) => {
      if (queued.key !== key || queued.shard !== shard || room.points === 0) return [queued];
      // A point that is larger than a whole request goes alone.
      const maxBytes = request.length === 0 ? Math.max(room.bytes, pointEnd(queued.bytes, 0)) : room.bytes;
      const [head, tail] = splitPoints(queued, room.points, maxBytes);
      if (head.rows.length > 0) request.push({ ...queued, ...head });
      for (const tally of [room, this.#queued]) {
        tally.points -= head.rows.length;
        tally.bytes -= head.bytes.length;
      }
      if (tail.rows.length === 0) return [];
      // A later point must not overtake these just because it is smaller.
      room.points = 0;
      return [{ ...queued, ...tail }];
    });
    return request;
  }
}
