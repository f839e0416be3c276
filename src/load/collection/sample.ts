import { openBatch } from "../../arrow/batch.js";
import type { Column } from "../../arrow/column.js";
import { firstValues } from "../../arrow/first-values.js";
import { decoded, type Field } from "../../arrow/types.js";
import { MiB } from "../../common/limits.js";
import { mayHoldVectorsAsText } from "../../mapping/vector-lookalikes.js";
import { parseNumberList } from "../../points/encode/vectors/dense.js";
import { firstSizes } from "../../points/encode/vectors/sizes.js";
import type { PointMapping } from "../../points/mapping.js";
import type { ReceivedBatch } from "../unpacker.js";

const VECTORS_SAMPLED = 100;
/** For the columns that are not named like a vector. */
const OTHER_VALUES_SAMPLED = 3;
/** The held batches are not counted in the gateway's memory budget. */
const MAX_HELD_BYTES = 16 * MiB;
const BATCH_OVERHEAD_BYTES = 1024;

/**
 * Looks at the first batches of a load that cannot be planned from its schema alone: the sizes of a new
 * collection's vectors are unknown, or string or binary columns may hold vectors.
 */
export class Sample {
  /** Copies of the batches that arrived before the sample was complete. */
  readonly held: ReceivedBatch[] = [];
  /** By column index: the sizes of the first vectors, and the first values of string and binary columns. */
  readonly #sizes: Map<number, number[]>;
  readonly #values: Map<number, Buffer[]>;
  #heldBytes = 0;
  #hasSeenRows = false;

  /** Unless bad rows are skipped, one vector is enough, because a vector of another size ends the load. */
  constructor(
    private readonly mapping: PointMapping,
    unusedColumns: Field[],
    private readonly skipsBadRows: boolean,
  ) {
    const unsized = mapping.vectors.filter(({ target }) => target.kind !== "sparse" && target.size === 0);
    this.#sizes = new Map(
      unsized.filter(({ model }) => model === undefined).map(({ column }) => [column, []]),
    );
    const opaque = unusedColumns.filter((field) => ["text", "binary"].includes(decoded(field).type.kind));
    this.#values = new Map(opaque.map((field) => [mapping.fields.indexOf(field), []]));
  }

  get needsValues(): boolean {
    return this.#values.size > 0;
  }

  /** The most common vector size in each column, so that a bad row does not decide it. */
  get sizes(): Map<number, number | undefined> {
    const inStrings = [...this.#values].map(([column, values]) => {
      return [column, values.flatMap((value) => parseNumberList(value.toString())?.length || [])] as const;
    });
    return new Map([...this.#sizes, ...inStrings].map(([column, sizes]) => [column, mostCommon(sizes)]));
  }

  get firstValues(): Map<string, Buffer[]> | undefined {
    if (!this.#hasSeenRows) return undefined;
    return new Map([...this.#values].map(([column, values]) => [this.#fieldAt(column).name, values]));
  }

  /** Samples the batch. If more rows are needed, it keeps a copy and returns true. */
  addAndHold({ batch, dictionaries }: ReceivedBatch): boolean {
    this.#collect(openBatch(this.mapping.fields, batch, dictionaries));
    this.#hasSeenRows ||= batch.layout.rows > 0;
    this.#heldBytes += batch.body.length + BATCH_OVERHEAD_BYTES;
    for (const { buffer } of dictionaries.values()) this.#heldBytes += buffer.byteLength;
    if (this.#hasSeenEnough() || this.#heldBytes > MAX_HELD_BYTES) return false;

    const body = new Uint8Array(batch.body);
    this.held.push({
      batch: { layout: batch.layout, body },
      dictionaries: structuredClone(dictionaries),
      bufferRef: { buffer: body.buffer },
    });
    return true;
  }

  #collect(columns: Column[]): void {
    for (const [index, sizes] of this.#sizes)
      sizes.push(...firstSizes(columns[index] as Column, VECTORS_SAMPLED - sizes.length));
    for (const [index, values] of this.#values) {
      const wanted = mayHoldVectorsAsText(this.#fieldAt(index)) ? VECTORS_SAMPLED : OTHER_VALUES_SAMPLED;
      values.push(...firstValues(columns[index] as Column, wanted - values.length));
    }
  }

  #hasSeenEnough(): boolean {
    const enough = this.skipsBadRows ? VECTORS_SAMPLED : 1;
    const named = [...this.#values].filter(([column]) => mayHoldVectorsAsText(this.#fieldAt(column)));
    const seen = [...this.#sizes.values(), ...named.map(([, values]) => values)];
    return this.#hasSeenRows && seen.every(({ length }) => length >= enough);
  }

  #fieldAt(column: number): Field {
    return this.mapping.fields[column] as Field;
  }
}

function mostCommon(sizes: number[]): number | undefined {
  const countOf = (size: number) => sizes.filter((other) => other === size).length;
  return sizes.toSorted((a, b) => countOf(b) - countOf(a))[0];
}
