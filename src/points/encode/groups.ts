import { slicer } from "../../arrow/bytes.js";
import { type EncodedPoints, pointEnd } from "./encoded-points.js";
import type { PointId } from "./ids/point-id.js";
import { type Ring, ringOf } from "./ring.js";
import type { KeyValue } from "./shard-key.js";

/** How a load's points are spread. It stays the same for the whole load, so that an id keeps its lane. */
export interface LaneLayout {
  lanes: number;
  lanesPerShard: number;
  /** By the key that a point's column gives, or under undefined if none does. Other points get no shard. */
  shards: Map<KeyValue | undefined, number[]>;
}

/** What the points of one request have in common. */
export interface LaneAddress {
  lane: number;
  /** Absent unless a column gives it. */
  key: KeyValue | undefined;
  /** Absent if it is not worth knowing. */
  shard: number | undefined;
}

/** Points that can share a request, in row order. */
export type PointGroup = EncodedPoints & LaneAddress;

interface Places extends LaneAddress {
  starts: number[];
  rows: number[];
}

/** Notes where points lie as they are written, and then gathers them by address. */
export class PointGrouper {
  readonly #byKey = new Map<KeyValue | undefined, { ring: Ring | undefined; slots: Map<number, Places> }>();

  constructor(private readonly layout: LaneLayout) {}

  add(key: KeyValue | undefined, id: PointId, start: number, row: number): void {
    const { lanes, lanesPerShard } = this.layout;
    const { ring, slots } = this.#byKey.get(key) ?? this.#open(key);
    const shard = ring?.(id.ringHash());
    const slot =
      shard === undefined ? id.hash() % lanes : shard * lanesPerShard + (id.hash() % lanesPerShard);
    let places = slots.get(slot);
    if (!places) {
      places = { lane: slot % lanes, key, shard, starts: [], rows: [] };
      slots.set(slot, places);
    }
    places.starts.push(start);
    places.rows.push(row);
  }

  /** The runs are views of the output. */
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

  #open(key: KeyValue | undefined) {
    const shardIds = this.layout.shards.get(key);
    const opened = { ring: shardIds && ringOf(shardIds), slots: new Map<number, Places>() };
    this.#byKey.set(key, opened);
    return opened;
  }
}
