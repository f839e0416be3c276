/** Each buffer of a compressed batch starts with its plain size as an int64, or -1 if it is stored plain. */
import { Decompress } from "fzstd";
import { limitExceeded, messageOf } from "../common/errors.js";
import { MAX_MESSAGE_BYTES, MAX_ZSTD_WINDOW_BYTES } from "../common/limits.js";
import { inMiB } from "../common/wording.js";
import { asBuffer } from "./bytes.js";
import { damaged } from "./damaged.js";
import { decodeLz4Frame } from "./lz4.js";
import type { Batch, BufferRange } from "./message.js";

const PREFIX_BYTES = 8;
const STORED_PLAIN = -1n;
const ZSTD_SINGLE_SEGMENT = 0x20;

/** The room that `decompress` needs. */
export function decompressedSize({ layout, body }: Batch): number {
  const bytes = asBuffer(body);
  const total = layout.buffers.reduce((sum, range) => sum + readPart(bytes, range).size, 0);
  if (total > MAX_MESSAGE_BYTES) {
    throw limitExceeded(
      `A batch decompresses to ${inMiB(total)}, and the limit is ${inMiB(MAX_MESSAGE_BYTES)}. Send smaller batches.`,
    );
  }
  return total;
}

export function decompress({ layout, body }: Batch, target: Uint8Array): Batch {
  const source = asBuffer(body);
  const decode = layout.codec === "lz4" ? decodeLz4Frame : decodeZstdFrame;
  let offset = 0;

  const buffers = layout.buffers.map((range) => {
    const { content, size, isPlain } = readPart(source, range);
    if (layout.codec === "zstd" && !isPlain) checkZstdReach(content, size);
    const room = asBuffer(target.subarray(offset, offset + size));
    try {
      const written = isPlain ? content.copy(room) : decode(content, room);
      if (written !== size) throw new Error(`it gives ${written} bytes, where ${size} were announced`);
    } catch (error) {
      throw damaged(`a buffer does not decompress as ${layout.codec} (${messageOf(error)})`);
    }
    offset += size;
    return { offset: offset - size, length: size };
  });
  return { layout: { ...layout, buffers, codec: undefined }, body: target.subarray(0, offset) };
}

function readPart(body: Buffer, { offset, length }: BufferRange) {
  const content = body.subarray(offset + PREFIX_BYTES, offset + length);
  if (length === 0) return { content, size: 0, isPlain: true };
  if (length < PREFIX_BYTES) throw damaged("a compressed buffer has no size");
  const size = body.readBigInt64LE(offset);
  if (size < STORED_PLAIN) throw damaged(`a compressed buffer has the size ${size}`);
  if (size === STORED_PLAIN) return { content, size: content.length, isPlain: true };
  return { content, size: Number(size), isPlain: size === 0n };
}

/**
 * Levels past 20 may refer further back than fzstd can follow, and it would give wrong bytes without a
 * word.
 */
function checkZstdReach(frame: Buffer, size: number): void {
  const [flags = 0, descriptor = 0] = frame.subarray(4);
  const window =
    flags & ZSTD_SINGLE_SEGMENT ? size : 2 ** (10 + (descriptor >> 3)) * (1 + (descriptor & 7) / 8);
  if (Math.min(window, size) <= MAX_ZSTD_WINDOW_BYTES) return;
  throw limitExceeded(
    `A buffer is compressed with a ZSTD window past the limit of ${inMiB(MAX_ZSTD_WINDOW_BYTES)}. ` +
      "Use a level up to 20, or smaller batches.",
  );
}

function decodeZstdFrame(frame: Buffer, target: Buffer): number {
  let written = 0;
  // Streamed, so that a frame which holds more than it announced is stopped at its first extra block.
  const decoder = new Decompress((chunk) => {
    if (written + chunk.length > target.length) throw new Error("it is longer than announced");
    target.set(chunk, written);
    written += chunk.length;
  });
  decoder.push(new Uint8Array(frame.buffer, frame.byteOffset, frame.length), true);
  return written;
}
