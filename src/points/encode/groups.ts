import { slicer } from "../../arrow/bytes.js";
import { type EncodedPoints, pointEnd } from "./encoded-points.js";
import type { PointId } from "./ids/point-id.js";
import { type Ring, ringOf } from "./ring.js";
import type { KeyValue } from "./shard-key.js";

/** How a load's points are spread over lanes. It never changes during a load, so an id keeps its lane. */
export interface LaneLayout {
  lanes: number;
  lanesPerShard: number;
  /** Shard ids by shard key, or under undefined if no column holds keys. Unlisted keys are not routed by shard. */
  shards: Map<KeyValue | undefined, number[]>;
}

/** What the points of one request have in common. */
export interface LaneAddress {
  lane: number;
  /** The shard key, if it comes from a column. */
  key: KeyValue | undefined;
  /** Undefined if these points are not routed by shard. */
  shard: number | undefined;
}

/** Points that can share a request, in row order. */
export type PointGroup = EncodedPoints & LaneAddress;

interface PendingGroup extends LaneAddress {
  starts: number[];
  rows: number[];
}

/** The groups of one shard key. A slot stands for one shard and one lane. */
type KeyGroups = { ring: Ring | undefined; slots: Map<number, PendingGroup> };

/** Records where each point is written, and then copies the points into one group for each address. */
export class PointGrouper {
  readonly #byKey = new Map<KeyValue | undefined, KeyGroups>();

  constructor(private readonly layout: LaneLayout) {}

  add(key: KeyValue | undefined, id: PointId, start: number, row: number): void {
    const { lanes, lanesPerShard } = this.layout;
    const { ring, slots } = this.#byKey.get(key) ?? this.#open(key);
    const shard = ring?.(id.ringHash());
    const slot =
      shard === undefined ? id.hash() % lanes : shard * lanesPerShard + (id.hash() % lanesPerShard);
    let group = slots.get(slot);
    if (!group) {
      group = { lane: slot % lanes, key, shard, starts: [], rows: [] };
      slots.set(slot, group);
    }
    group.starts.push(start);
    group.rows.push(row);
  }

  /** The returned groups are views of `output`. */
  gather(points: Uint8Array, output: Uint8Array): PointGroup[] {
    const slice = slicer(points);
    let used = 0;
    return [...this.#byKey.values()]
      .flatMap(({ slots }) => [...slots.values()])
      .map(({ starts, rows, ...address }) => {
        const first = used;
        for (const start of starts) {
          const end = pointEnd(points, start);
          output.set(slice(start, end), used);
          used += end - start;
        }
        return { ...address, bytes: output.subarray(first, used), rows: Float64Array.from(rows) };
      });
  }

  #open(key: KeyValue | undefined): KeyGroups {
    const shardIds = this.layout.shards.get(key);
    const opened = { ring: shardIds && ringOf(shardIds), slots: new Map() };
    this.#byKey.set(key, opened);
    return opened;
  }
}
