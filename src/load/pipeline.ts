import type { Lease } from "../gateway/buffer-pool.js";
import type { Gateway } from "../gateway/context.js";
import { MiB } from "../limits.js";
import type { Piece } from "../points/encode.js";
import { countOf } from "../points/encoded-points.js";
import { RepeatCounter } from "../points/ids/repeats.js";
import type { PointMapping } from "../points/mapping.js";
import type { Findings } from "./findings.js";
import type { Rejects } from "./rejects.js";
import type { Sender } from "./sender.js";
import type { PlainBatch } from "./unpacker.js";

/** About what tags, lengths and keys add to a row, until real points have been seen. */
const GUESSED_OVERHEAD_BYTES = 128;
/** Rows differ, and a few that do not fit would cost a task of their own. */
const SPARE_SHARE = 1.05;
/** What one task encodes at most, unless a point is larger. */
const MAX_PIECE_BYTES = 4 * MiB;

/** Takes one stream's batches through the workers to its sender, one at a time and in order. */
export class Pipeline {
  nanCount = 0;
  isEncoding = false;
  #rowsBefore = 0;
  #bytesPerPoint: number | undefined;
  readonly #repeats: RepeatCounter | undefined;

  constructor(
    private readonly mapping: PointMapping,
    private readonly sender: Sender,
    private readonly rejects: Rejects,
    private readonly findings: Findings,
    private readonly gateway: Gateway,
    private readonly signal: AbortSignal,
  ) {
    this.#repeats = mapping.id.from === "content" ? new RepeatCounter() : undefined;
  }

  async accept(records: PlainBatch): Promise<void> {
    const { rows } = records.batch.layout;
    let nextPointBytes = 0;

    for (let firstRow = 0; firstRow < rows; ) {
      this.#bytesPerPoint ??= records.batch.body.length / rows + GUESSED_OVERHEAD_BYTES;
      const expected = Math.ceil((rows - firstRow) * this.#bytesPerPoint * SPARE_SHARE);
      const output = await this.#acquireOutput(Math.max(Math.min(expected, MAX_PIECE_BYTES), nextPointBytes));
      const piece = await this.#encode(records, firstRow, output);

      for (const run of piece.runs) this.#repeats?.separate(run);
      this.findings.add(piece);
      this.sender.push(piece.runs, output);
      this.nanCount += piece.nanCount;
      if (piece.bytes > 0) this.#bytesPerPoint = piece.bytes / countOf(piece.runs);
      nextPointBytes = piece.nextPointBytes;
      firstRow += piece.rows;
    }
    this.#rowsBefore += rows;
  }

  async #acquireOutput(bytes: number): Promise<Lease> {
    await this.sender.hasRoom();
    const pool = this.gateway.memory.encoded;
    // Points that wait for a fuller request would hold the very memory that is needed to fill it.
    if (pool.wouldWait(bytes)) this.sender.flush();
    return pool.acquire(bytes, this.signal);
  }

  /** Releases the output if it fails. */
  async #encode(records: PlainBatch, firstRow: number, output: Lease): Promise<Piece> {
    const { batch, dictionaries, owner } = records;
    const request = {
      mapping: this.mapping,
      batch,
      dictionaries,
      rowsBefore: this.#rowsBefore,
      firstRow,
      layout: this.sender.layout,
      onBadRow: this.rejects.onBadRow,
      ...this.findings.wanted,
      output: new Uint8Array(output.buffer),
    };
    try {
      this.isEncoding = true;
      const returned = await this.gateway.workers.run("encode", request, [
        owner,
        output,
        ...dictionaries.values(),
      ]);
      this.isEncoding = false;
      records.batch = returned.batch;
      await this.rejects.add(returned.piece.badRows);
      return returned.piece;
    } catch (error) {
      output.release();
      throw error;
    }
  }
}
