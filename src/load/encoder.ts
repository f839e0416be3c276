import { MiB } from "../common/limits.js";
import type { PooledBuffer } from "../gateway/buffer-pool.js";
import type { Gateway } from "../gateway/context.js";
import type { EncodeResult } from "../points/encode/batch.js";
import { countOf } from "../points/encode/encoded-points.js";
import { RepeatCounter } from "../points/encode/ids/repeats.js";
import type { PointMapping } from "../points/mapping.js";
import type { BadRows } from "./bad-rows.js";
import type { ReceivedBatch } from "./receiver.js";
import type { RowChecks } from "./row-checks.js";
import type { LaneQueues } from "./sender.js";

/** About what tags, lengths and keys add to a row, until real points have been seen. */
const GUESSED_OVERHEAD_BYTES = 128;
/** Rows differ, and a few that do not fit would cost a task of their own. */
const SPARE_SHARE = 1.05;
/** What one task encodes at most, unless a point is larger. */
const MAX_OUTPUT_BYTES = 4 * MiB;

/** Takes one stream's batches through the workers to its sender, one at a time and in order. */
export class BatchEncoder {
  nanCount = 0;
  isEncoding = false;
  #rowsBefore = 0;
  #bytesPerPoint: number | undefined;
  readonly #repeats: RepeatCounter | undefined;

  constructor(
    private readonly mapping: PointMapping,
    private readonly sender: LaneQueues,
    private readonly rejects: BadRows,
    private readonly rowChecks: RowChecks,
    private readonly gateway: Gateway,
    private readonly signal: AbortSignal,
  ) {
    this.#repeats = mapping.id.from === "content" ? new RepeatCounter() : undefined;
  }

  async accept(records: ReceivedBatch): Promise<void> {
    const { rows } = records.batch.layout;
    let nextPointBytes = 0;

    for (let firstRow = 0; firstRow < rows; ) {
      this.#bytesPerPoint ??= records.batch.body.length / rows + GUESSED_OVERHEAD_BYTES;
      const expected = Math.ceil((rows - firstRow) * this.#bytesPerPoint * SPARE_SHARE);
      const output = await this.#acquireOutput(
        Math.max(Math.min(expected, MAX_OUTPUT_BYTES), nextPointBytes),
      );
      const encoded = await this.#encode(records, firstRow, output);

      for (const run of encoded.groups) this.#repeats?.separate(run);
      this.rowChecks.add(encoded);
      this.sender.push(encoded.groups, output);
      this.nanCount += encoded.nanCount;
      if (encoded.bytes > 0) this.#bytesPerPoint = encoded.bytes / countOf(encoded.groups);
      nextPointBytes = encoded.nextPointBytes;
      firstRow += encoded.rows;
    }
    this.#rowsBefore += rows;
  }

  async #acquireOutput(bytes: number): Promise<PooledBuffer> {
    await this.sender.hasRoom();
    const pool = this.gateway.memory.encoded;
    // Points that wait for a fuller request would hold the very memory that is needed to fill it.
    if (pool.wouldWait(bytes)) this.sender.flush();
    return pool.acquire(bytes, this.signal);
  }

  /** Releases the output if it fails. */
  async #encode(records: ReceivedBatch, firstRow: number, output: PooledBuffer): Promise<EncodeResult> {
    const { batch, dictionaries, bufferRef } = records;
    const request = {
      mapping: this.mapping,
      batch,
      dictionaries,
      rowsBefore: this.#rowsBefore,
      firstRow,
      layout: this.sender.layout,
      onBadRow: this.rejects.onBadRow,
      ...this.rowChecks.wanted,
      output: new Uint8Array(output.buffer),
    };
    try {
      this.isEncoding = true;
      const returned = await this.gateway.workers.run("encode", request, [
        bufferRef,
        output,
        ...dictionaries.values(),
      ]);
      this.isEncoding = false;
      records.batch = returned.batch;
      await this.rejects.add(returned.encoded.badRows);
      return returned.encoded;
    } catch (error) {
      output.release();
      throw error;
    }
  }
}
