import { decompressedSize } from "../arrow/compression.js";
import { addDictionaryPart, type Dictionaries } from "../arrow/dictionaries.js";
import type { Batch, Message } from "../arrow/message.js";
import { type GatewayError, invalid } from "../errors.js";
import { MiB } from "../limits.js";
import { RepeatCounter } from "../points/ids/repeats.js";
import type { PointMapping } from "../points/mapping.js";
import type { BadRow } from "../points/point.js";
import { quote } from "../wording.js";
import type { Lease } from "./buffer-pool.js";
import type { Gateway } from "./gateway.js";
import { LANE_COUNT, type Sender } from "./sender.js";

/** About what tags, lengths and keys add to a row, until real points have been seen. */
const GUESSED_OVERHEAD_BYTES = 128;
/** What one task encodes at most, unless a point is larger than a lane's share of it. */
const MAX_PIECE_BYTES = 4 * MiB;

/** Takes one stream's batches through the workers to its sender, one at a time and in order. */
export class Pipeline {
  rowsReceived = 0;
  nanCount = 0;
  readonly #dictionaries: Dictionaries = new Map();
  #bytesPerPoint: number | undefined;
  readonly #repeats: RepeatCounter | undefined;

  constructor(
    private readonly mapping: PointMapping,
    private readonly sender: Sender,
    private readonly gateway: Gateway,
    private readonly signal: AbortSignal,
  ) {
    this.#repeats = mapping.id.from === "content" ? new RepeatCounter() : undefined;
  }

  /** The body lies in the lease's buffer, which is needed no more on return. */
  async accept(message: Exclude<Message, { kind: "schema" }>, body: Uint8Array, lease: Lease): Promise<void> {
    const batch = { layout: message.layout, body };
    if (!batch.layout.codec) return this.#acceptPlain(message, batch, lease);

    const room = await this.gateway.memory.decompressed.acquire(decompressedSize(batch), this.signal);
    try {
      const target = new Uint8Array(room.buffer);
      const plain = await this.gateway.workers.run("decompress", { batch, target }, [lease, room]);
      await this.#acceptPlain(message, plain, room);
    } finally {
      room.release();
    }
  }

  async #acceptPlain(message: Message, batch: Batch, lease: Lease): Promise<void> {
    if (message.kind === "dictionary") addDictionaryPart(this.#dictionaries, message, batch);
    else await this.#encode(batch, lease);
  }

  async #encode(received: Batch, input: Lease): Promise<void> {
    const { rows } = received.layout;
    let batch = received;
    let nextPointBytes = 0;

    for (let firstRow = 0; firstRow < rows; ) {
      this.#bytesPerPoint ??= batch.body.length / rows + GUESSED_OVERHEAD_BYTES;
      const output = await this.#acquireOutput(
        outputSize(rows - firstRow, this.#bytesPerPoint, nextPointBytes),
      );
      const { piece, ...returned } = await this.#encodePiece(batch, firstRow, input, output);
      batch = returned.batch;

      if (piece.badRow) {
        output.release();
        throw badRowError(piece.badRow, this.rowsReceived);
      }
      for (const points of piece.lanes) this.#repeats?.separate(points);
      this.sender.push(piece.lanes, output);
      this.nanCount += piece.nanCount;
      if (piece.rows > 0) this.#bytesPerPoint = piece.bytes / piece.rows;
      nextPointBytes = piece.nextPointBytes;
      firstRow += piece.rows;
    }
    this.rowsReceived += rows;
  }

  async #acquireOutput(bytes: number): Promise<Lease> {
    await this.sender.hasRoom();
    const pool = this.gateway.memory.encoded;
    // Points that wait for a fuller request would hold the very memory that is needed to fill it.
    if (pool.wouldWait(bytes)) this.sender.flush();
    return pool.acquire(bytes, this.signal);
  }

  async #encodePiece(batch: Batch, firstRow: number, input: Lease, output: Lease) {
    const request = {
      mapping: this.mapping,
      dictionaries: this.#dictionaries,
      laneCount: LANE_COUNT,
      batch,
      firstRow,
      output: new Uint8Array(output.buffer),
    };
    try {
      return await this.gateway.workers.run("encode", request, [
        input,
        output,
        ...this.#dictionaries.values(),
      ]);
    } catch (error) {
      output.release();
      throw error;
    }
  }
}

function outputSize(rows: number, bytesPerPoint: number, nextPointBytes: number): number {
  // Ids fall into lanes by chance, so the fullest lane is a few standard deviations above the mean.
  const mean = rows / LANE_COUNT;
  const expected = Math.ceil((mean + 3 * Math.sqrt(mean)) * bytesPerPoint) * LANE_COUNT;
  return Math.max(Math.min(expected, MAX_PIECE_BYTES), nextPointBytes * LANE_COUNT);
}

function badRowError({ row, id, column, reason }: BadRow, rowsBefore: number): GatewayError {
  return invalid(
    `Bad row ${rowsBefore + row}${id === undefined ? "" : ` (id ${id})`}, column ${quote(column)}: ${reason}`,
  );
}
