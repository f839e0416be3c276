import { decompressedSize } from "../arrow/compression.js";
import { addDictionaryPart, type Dictionaries } from "../arrow/dictionaries.js";
import type { Batch, Message } from "../arrow/message.js";
import type { Gateway } from "../gateway/context.js";
import type { BufferRef } from "../gateway/workers.js";

/** A record batch that can be read as it is. */
export interface ReceivedBatch {
  batch: Batch;
  dictionaries: Dictionaries;
  /** Of the buffer that the body lies in. */
  bufferRef: BufferRef;
}

/** Decompresses one stream's messages, and keeps its dictionaries. */
export class Unpacker {
  isDecompressing = false;
  readonly #dictionaries: Dictionaries = new Map();

  constructor(
    private readonly gateway: Gateway,
    private readonly signal: AbortSignal,
  ) {}

  /** Yields the batch, unless it is a dictionary. The body lies in the owner's buffer. */
  async *unpack(
    message: Exclude<Message, { kind: "schema" }>,
    body: Uint8Array,
    bufferRef: BufferRef,
  ): AsyncGenerator<ReceivedBatch> {
    let batch: Batch = { layout: message.layout, body };
    const { memory, workers } = this.gateway;
    const room =
      batch.layout.codec && (await memory.decompressed.acquire(decompressedSize(batch), this.signal));
    try {
      if (room) {
        this.isDecompressing = true;
        batch = await workers.run("decompress", { batch, target: new Uint8Array(room.buffer) }, [
          bufferRef,
          room,
        ]);
        this.isDecompressing = false;
      }
      if (message.kind === "dictionary") addDictionaryPart(this.#dictionaries, message, batch);
      else yield { batch, dictionaries: this.#dictionaries, bufferRef: room ?? bufferRef };
    } finally {
      room?.release();
    }
  }
}
