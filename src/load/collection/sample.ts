import { openBatch } from "../../arrow/batch.js";
import { MiB } from "../../limits.js";
import type { PointMapping } from "../../points/mapping.js";
import { firstSizes } from "../../points/vectors/sizes.js";
import type { PlainBatch } from "../unpacker.js";

const VECTORS_SAMPLED = 100;
/** Held outside the memory budget. */
const MAX_HELD_BYTES = 16 * MiB;
const BATCH_OVERHEAD_BYTES = 1024;

/** The first batches of a load that must see its vectors before it can create their collection. */
export class Sample {
  /** Copies of the batches that came before the sizes were known. */
  readonly held: PlainBatch[] = [];
  /** By column, the sizes of its first vectors. */
  readonly #seen: Map<number, number[]>;
  #heldBytes = 0;

  /** Unless bad rows are skipped, one vector will do: any of another size ends the load. */
  constructor(
    private readonly mapping: PointMapping,
    private readonly skipsBadRows: boolean,
  ) {
    const unsized = mapping.vectors.filter(({ target }) => target.kind !== "sparse" && target.size === 0);
    this.#seen = new Map(
      unsized.filter(({ model }) => model === undefined).map(({ column }) => [column, []]),
    );
  }

  /** The most common of each column, so that a bad row does not decide. */
  get sizes(): Map<number, number | undefined> {
    const mostCommon = (sizes: number[]) => {
      const countOf = (size: number) => sizes.filter((other) => other === size).length;
      return sizes.toSorted((a, b) => countOf(b) - countOf(a))[0];
    };
    return new Map([...this.#seen].map(([column, sizes]) => [column, mostCommon(sizes)]));
  }

  /** Keeps a copy of the batch if it is still worth waiting for more, and says whether it did. */
  keeps({ batch, dictionaries }: PlainBatch): boolean {
    openBatch(this.mapping.fields, batch, dictionaries).forEach((column, index) => {
      const sizes = this.#seen.get(index);
      sizes?.push(...firstSizes(column, VECTORS_SAMPLED - sizes.length));
    });
    const dictionaryBytes = [...dictionaries.values()].reduce(
      (sum, { buffer }) => sum + buffer.byteLength,
      0,
    );
    this.#heldBytes += batch.body.length + dictionaryBytes + BATCH_OVERHEAD_BYTES;
    const enough = this.skipsBadRows ? VECTORS_SAMPLED : 1;
    const hasSeenEnough = [...this.#seen.values()].every(({ length }) => length >= enough);
    if (hasSeenEnough || this.#heldBytes > MAX_HELD_BYTES) return false;

    const body = new Uint8Array(batch.body);
    this.held.push({
      batch: { layout: batch.layout, body },
      dictionaries: structuredClone(dictionaries),
      owner: { buffer: body.buffer },
    });
    return true;
  }
}
