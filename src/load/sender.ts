import type { EncodedPoints } from "../points/encoded-points.js";
import type { CallOptions, Cluster } from "../qdrant/cluster.js";
import { barrier, upsertsTo } from "../qdrant/writes.js";
import type { Lease } from "./buffer-pool.js";
import { Lane } from "./lane.js";
import type { Plan } from "./plan/plan.js";

/** Requests in flight for one load. */
export const LANE_COUNT = 4;

/** Carries one load's points to Qdrant, and counts what became of them. */
export class Sender {
  /** Rows that Qdrant acknowledged. */
  written = 0;
  /** Rows of requests that failed. Qdrant's requests are not atomic, so some may be stored. */
  unconfirmed = 0;
  readonly #lanes: Lane[];
  readonly #upserts: ReturnType<typeof upsertsTo>[];

  /** `onFailure` must abort the options' signal, which drops whatever is still queued. */
  constructor(
    private readonly plan: Plan,
    private readonly cluster: Cluster,
    private readonly options: CallOptions,
    private readonly onFailure: (error: unknown) => void,
  ) {
    this.#upserts = plan.destinations.map(upsertsTo);
    this.#lanes = Array.from(
      { length: LANE_COUNT },
      () => new Lane(plan.requestLimits, this.#send.bind(this)),
    );
    options.signal.addEventListener("abort", () => {
      for (const lane of this.#lanes) lane.discard();
    });
  }

  /** Takes over the lease, whose buffer holds the points of every lane. */
  push(pointsByLane: EncodedPoints[], lease: Lease): void {
    let pending = pointsByLane.reduce((sum, { count }) => sum + count, 0);
    if (pending === 0 || this.options.signal.aborted) {
      lease.release();
      return;
    }
    let reuse = true;
    function done(count: number, isReusable: boolean): void {
      pending -= count;
      reuse &&= isReusable;
      if (pending === 0) lease.release({ reuse });
    }
    pointsByLane.forEach((points, lane) => {
      if (points.count > 0) this.#lanes[lane]?.push({ ...points, done });
    });
  }

  async hasRoom(): Promise<void> {
    for (const lane of this.#lanes) await lane.hasRoom();
  }

  flush(): void {
    for (const lane of this.#lanes) lane.flush();
  }

  /** Returns when nothing is queued or in flight, whether or not it all went well. */
  async drain(): Promise<void> {
    await Promise.all(this.#lanes.map((lane) => lane.drain()));
  }

  /** Returns when every point is stored and can be found. */
  async finish(): Promise<void> {
    await this.drain();
    this.options.signal.throwIfAborted();
    const unwaited = this.written > 0 ? this.plan.destinations.filter(({ wait }) => !wait) : [];
    for (const destination of unwaited) await this.cluster.call(barrier(destination), this.options);
  }

  async #send(parts: Uint8Array[], points: number): Promise<boolean> {
    let wasSentOnce = true;
    try {
      for (const upsert of this.#upserts) {
        const { attempts } = await this.cluster.call(upsert(parts), this.options);
        wasSentOnce &&= attempts === 1;
      }
      this.written += points;
      return wasSentOnce;
    } catch (error) {
      this.unconfirmed += points;
      this.onFailure(error);
      return false;
    }
  }
}
