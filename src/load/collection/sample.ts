import { openBatch } from "../../arrow/batch.js";
import { MiB } from "../../limits.js";
import type { PointMapping } from "../../points/mapping.js";
import { usualSize } from "../../points/vectors/sizes.js";
import type { Records } from "../unpacker.js";

/** Held outside the memory budget, and only while a vector's column has shown nothing but nulls. */
const MAX_HELD_BYTES = 16 * MiB;
const BATCH_OVERHEAD_BYTES = 1024;

/** The first batches of a load that must see its vectors before it can create their collection. */
export class Sample {
  readonly sizes = new Map<number, number>();
  /** Copies of the batches that came before the sizes were known. */
  readonly held: Records[] = [];
  readonly #columns: number[];
  #heldBytes = 0;

  constructor(private readonly mapping: PointMapping) {
    const unsized = mapping.vectors.filter(({ target }) => target.kind !== "sparse" && target.size === 0);
    this.#columns = unsized.filter(({ model }) => model === undefined).map(({ column }) => column);
  }

  /** Keeps a copy of the batch if it is still worth waiting for more, and says whether it did. */
  keeps({ batch, dictionaries }: Records): boolean {
    openBatch(this.mapping.fields, batch, dictionaries).forEach((column, index) => {
      const size = this.#columns.includes(index) && !this.sizes.has(index) ? usualSize(column) : undefined;
      if (size !== undefined) this.sizes.set(index, size);
    });
    const dictionaryBytes = [...dictionaries.values()].reduce(
      (sum, { buffer }) => sum + buffer.byteLength,
      0,
    );
    this.#heldBytes += batch.body.length + dictionaryBytes + BATCH_OVERHEAD_BYTES;
    if (this.#columns.every((column) => this.sizes.has(column)) || this.#heldBytes > MAX_HELD_BYTES)
      return false;

    const body = new Uint8Array(batch.body);
    this.held.push({
      batch: { layout: batch.layout, body },
      dictionaries: structuredClone(dictionaries),
      owner: { buffer: body.buffer },
    });
    return true;
  }
}
