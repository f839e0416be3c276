import type { ProtoWriter } from "../proto-writer.js";
import type { KeyValue } from "../shard-key.js";
import type { PointId } from "./point-id.js";

/** Notices an id that comes twice among the points of one output buffer. It makes no object for a point. */
export class DuplicateFinder {
  /** From an id's hash to the number of the last point that had it. */
  readonly #lastByHash = new Map<number, number>();
  readonly #ends: number[] = [];
  readonly #keys: (KeyValue | undefined)[] = [];

  /** Call it right after each point is written. A point ends with its id. */
  isRepeat(id: PointId, key: KeyValue | undefined, { bytes, position }: ProtoWriter): boolean {
    const hash = id.hash();
    const earlier = this.#lastByHash.get(hash);
    this.#lastByHash.set(hash, this.#ends.length);
    this.#ends.push(position);
    this.#keys.push(key);
    if (earlier === undefined || this.#keys[earlier] !== key) return false;
    const end = this.#ends[earlier] as number;
    return (
      bytes.compare(bytes, Math.max(end - id.writtenBytes, 0), end, position - id.writtenBytes, position) ===
      0
    );
  }
}
