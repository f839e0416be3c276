import { decompressedSize } from "../arrow/compression.js";
import { addDictionaryPart, type Dictionaries } from "../arrow/dictionaries.js";
import type { Batch, Message } from "../arrow/message.js";
import type { Gateway } from "./gateway.js";
import type { BufferOwner } from "./workers.js";

/** A record batch that can be read as it is. */
export interface PlainBatch {
  batch: Batch;
  dictionaries: Dictionaries;
  /** Of the buffer that the body lies in. */
  owner: BufferOwner;
}

/** Decompresses one stream's messages, and keeps its dictionaries. */
export class Unpacker {
  isDecompressing = false;
  readonly #dictionaries: Dictionaries = new Map();

  constructor(
    private readonly gateway: Gateway,
    private readonly signal: AbortSignal,
    private readonly onRecords: (records: PlainBatch) => Promise<void>,
  ) {}

  /** The body lies in the owner's buffer, which is needed no more on return. */
  async accept(
    message: Exclude<Message, { kind: "schema" }>,
    body: Uint8Array,
    owner: BufferOwner,
  ): Promise<void> {
    const batch = { layout: message.layout, body };
    if (!batch.layout.codec) return this.#acceptPlain(message, batch, owner);

    const room = await this.gateway.memory.decompressed.acquire(decompressedSize(batch), this.signal);
    try {
      const target = new Uint8Array(room.buffer);
      this.isDecompressing = true;
      const plain = await this.gateway.workers.run("decompress", { batch, target }, [owner, room]);
      this.isDecompressing = false;
      await this.#acceptPlain(message, plain, room);
    } finally {
      room.release();
    }
  }

  async #acceptPlain(message: Message, batch: Batch, owner: BufferOwner): Promise<void> {
    if (message.kind === "dictionary") addDictionaryPart(this.#dictionaries, message, batch);
    else await this.onRecords({ batch, dictionaries: this.#dictionaries, owner });
  }
}
