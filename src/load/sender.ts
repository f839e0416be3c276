import type { PooledBuffer } from "../gateway/buffer-pool.js";
import { countOf } from "../points/encode/encoded-points.js";
import type { LaneLayout, PointGroup } from "../points/encode/groups.js";
import { Lane, type RequestLimits } from "./lanes.js";
import type { RequestWriter } from "./writer.js";

/** Queues one load's points in their lanes, and gives their memory back once they are delivered. */
export class LaneQueues {
  readonly #lanes: Lane[];

  /** A failed delivery aborts the controller, which drops whatever is still queued. */
  constructor(
    readonly layout: LaneLayout,
    limits: RequestLimits,
    delivery: RequestWriter,
    private readonly controller: AbortController,
  ) {
    function fail(error: unknown): boolean {
      controller.abort(error);
      return false;
    }
    this.#lanes = Array.from(
      { length: layout.lanes },
      () => new Lane(limits, (address, points) => delivery.deliver(address, points).catch(fail)),
    );
    controller.signal.addEventListener("abort", () => {
      for (const lane of this.#lanes) lane.discard();
    });
  }

  /** Takes over the lease, whose buffer holds every run. */
  push(groups: PointGroup[], lease: PooledBuffer): void {
    let pending = countOf(groups);
    if (pending === 0 || this.controller.signal.aborted) {
      lease.release();
      return;
    }
    let reuse = true;
    function done(count: number, isReusable: boolean): void {
      pending -= count;
      reuse &&= isReusable;
      if (pending === 0) lease.release({ reuse });
    }
    for (const group of groups) this.#lanes[group.lane]?.push({ ...group, done });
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
}
