import type { ProtoWriter } from "../proto-writer.js";
import type { KeyValue } from "../shard-key.js";
import type { PointId } from "./point-id.js";

/** Detects a repeated id among the points of one output buffer, without allocating an object per point. */
export class DuplicateFinder {
  /** Maps an id's hash to the index of the last point that had it. */
  readonly #lastByHash = new Map<number, number>();
  readonly #ends: number[] = [];
  readonly #keys: (KeyValue | undefined)[] = [];

  /** Must be called right after each point is written, since it compares the ids that the points end with. */
  isRepeat(id: PointId, key: KeyValue | undefined, { bytes, position }: ProtoWriter): boolean {
    const hash = id.hash();
    const earlier = this.#lastByHash.get(hash);
    this.#lastByHash.set(hash, this.#ends.length);
    this.#ends.push(position);
    this.#keys.push(key);
    if (earlier === undefined || this.#keys[earlier] !== key) return false;
    const end = this.#ends[earlier] as number;
    const length = id.writtenBytes;
    return bytes.compare(bytes, Math.max(end - length, 0), end, position - length, position) === 0;
  }
}
